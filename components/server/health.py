"""`python -m components.server.health [PORT]` exits with 0 if the app on this machine answers.

`/health` needs the token like every other route, so the check reads it where the app does.
"""

import sys
from contextlib import closing
from http.client import HTTPConnection, HTTPException

from components.server.token import known_token


def is_healthy(port: int) -> bool:
    headers = {"Authorization": f"Bearer {token}"} if (token := known_token()) else {}
    try:
        with closing(HTTPConnection("127.0.0.1", port, timeout=10)) as connection:
            connection.request("GET", "/health", headers=headers)
            return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False


if __name__ == "__main__":
    sys.exit(0 if is_healthy(int(sys.argv[1]) if sys.argv[1:] else 8050) else 1)
