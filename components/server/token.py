"""The token that every request needs when the app listens beyond loopback."""

import ipaddress
import os
import re
import secrets

from core.errors import InputError
from core.storage.atomic import atomic_write
from core.storage.home import data_home

_WELL_FORMED = re.compile(r"[\w-]{16,}", re.ASCII)


def is_loopback(host: str) -> bool:
    """Whether a name or an address can only mean this machine. No name is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def known_token() -> str | None:
    """`G2SCREEN_TOKEN`, or else the token that an earlier start made."""
    if token := os.environ.get("G2SCREEN_TOKEN"):
        if not _WELL_FORMED.fullmatch(token):
            raise InputError("G2SCREEN_TOKEN needs 16 or more letters, digits, '-' or '_'.")
        return token
    try:
        token = (data_home() / "token").read_text(encoding="ascii", errors="replace").strip()
    except FileNotFoundError:
        return None
    return token if _WELL_FORMED.fullmatch(token) else None


def token_for(host: str) -> str | None:
    """The token needed to listen on `host`. It is kept, so that links outlive a restart."""
    if is_loopback(host):
        return None
    if (token := known_token()) is None:
        token = secrets.token_urlsafe(24)
        with atomic_write(data_home() / "token") as stream:  # readable by its owner alone
            stream.write(token.encode())
    return token
