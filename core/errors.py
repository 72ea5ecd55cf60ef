"""The errors that a user can act on. Anything else that is raised is a bug."""

import logging
from collections.abc import Mapping

_LOG = logging.getLogger(__name__)


class InputError(ValueError):
    """A file or a setting cannot be used. The message names the cause and the remedy."""


class IncompleteFileError(InputError):
    """The file stops short, as it does while the acquisition software is still writing it."""


class OtherDataError(InputError):
    """The file is sound, but holds something else than a correlation, such as a spectrum."""


class AmbiguousFileError(InputError):
    """The file can be read in several ways, and the user has to choose one.

    Attributes:
        question: what is asked. Unlike the message, it names no command-line flag.
        setting: the `Settings` field that settles it.
        choices: a label for each value that the field could take, mapped to that value.
        preview: an excerpt of the file to show beside the question.
    """

    def __init__(
        self, question: str, setting: str, choices: Mapping[str, object], preview: str = ""
    ) -> None:
        flag = "--" + setting.replace("_", "-")
        super().__init__(f"{question} Choose with {flag}: {'; '.join(choices)}.")
        self.question = question
        self.setting = setting
        self.choices = dict(choices)
        self.preview = preview


class CancelledError(Exception):
    """Raised by a progress callback to stop the work that reports to it."""


def in_words(error: Exception) -> InputError:
    """An error fit to show and to keep: one bad file must not end a batch or a watch."""
    if isinstance(error, InputError):
        error.__cause__ = error.__context__ = None  # their frames hold the file's arrays
        return error.with_traceback(None)
    if isinstance(error, MemoryError):
        return InputError("There is not enough memory for this file. Close other programs.")
    if isinstance(error, OSError):
        return InputError(f"The file cannot be read ({error.strerror}). Check it and try again.")
    _LOG.error("Unexpected failure", exc_info=error)
    return InputError(
        f"g2screen failed on this file ({type(error).__name__}: {error}). This is a bug: please "
        "report it with the file."
    )
