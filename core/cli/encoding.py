"""Output that stays readable in a code page without τ, as when Windows redirects it."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "g2screen-spelt"
_SPELT = {
    **{"−": "-", "–": "-", "—": "-", "±": "+/-", "×": "x", "·": "*", "≈": "~", "→": "->"},
    **{"≤": "<=", "≥": ">=", "µ": "u", "μ": "u", "“": '"', "”": '"', "’": "'"},
    **{"τ": "tau", "χ": "chi", "σ": "sigma", "ρ": "rho", "β": "beta", "Δ": "Delta"},
}


def spell_out_what_cannot_be_printed() -> None:
    codecs.register_error(_HANDLER, _spelt)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spelt(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    plain = _SPELT.get(character) or unicodedata.normalize("NFKC", character)
    # Letters of a file's name are escaped, so that two names never print alike.
    return plain.encode("ascii", "backslashreplace").decode(), error.start + 1
