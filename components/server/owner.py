"""Telling whoever started the server from everyone else who gets in.

Each start makes a key. It is printed, and the browser that the launcher opens gets a ticket for it.
"""

import hmac
import secrets

from flask import has_request_context, request

OWNER_FLAG = "g2screen.owner"  # in the WSGI environment, where no header can put it
OWNER_ONLY = (
    "Only whoever started g2screen can do this. If that is you, open the address with key=… that "
    "it printed, or run its start command again: that opens this dashboard as its owner."
)


def is_owner() -> bool:
    """Whether the request in hand, a page's or a callback's, holds the launcher's key."""
    return has_request_context() and request.environ.get(OWNER_FLAG) is True


def same_secret(given: str | None, secret: str) -> bool:
    return hmac.compare_digest((given or "").strip().encode(errors="replace"), secret.encode())


class OwnerKey:
    def __init__(self, secret: str | None = None) -> None:
        self.secret = secret or secrets.token_urlsafe(24)
        self._spent: set[str] = set()

    def ticket(self) -> str:
        """Good for one visit, since other users can read the command line of a browser."""
        return self._signed(secrets.token_hex(8))

    def admits(self, given: str) -> bool:
        """Whether this is the key, or a ticket that is hereby spent."""
        serial = given.partition(".")[0]
        if serial not in self._spent and same_secret(given, self._signed(serial)):
            self._spent.add(serial)
            return True
        return same_secret(given, self.secret)

    def _signed(self, serial: str) -> str:
        digest = hmac.digest(self.secret.encode(), serial.encode(errors="replace"), "sha256")
        return f"{serial}.{digest.hex()[:32]}"
