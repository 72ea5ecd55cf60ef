"""A process that writes to a library until it is killed: `python -m ... ROOT [STEP]`.

It prints the number of each round that is complete. With a STEP it stands still in mid-write, right
after that call of the third round, and prints "now".
"""

import itertools
import sys
import threading
from pathlib import Path

from core.library import originals
from core.library.database import Database
from core.library.store import Library


def content(number, version):
    return f"{number} {version}\n".encode() * 20_000


def stall_after(owner, name, when=lambda *_: True):
    call = getattr(owner, name)

    def stalling(*arguments):
        result = call(*arguments)
        if when(*arguments):
            print("now", flush=True)
            threading.Event().wait()
        return result

    setattr(owner, name, stalling)


STEPS = {
    "copying": (originals.shutil, "copyfileobj"),
    "publishing": (originals.Originals, "publish"),
    "updating": (Database, "run", lambda _, sql, *__: sql.startswith("UPDATE entries SET name")),
    "tidying": (originals.Originals, "remove"),
}

if __name__ == "__main__":
    root = Path(sys.argv[1])
    library, scratch = Library(root), root.parent / "scratch.txt"
    for number in itertools.count():
        if number == 2 and len(sys.argv) > 2:
            stall_after(*STEPS[sys.argv[2]])
        scratch.write_bytes(content(number, "first"))
        entry = library.add(scratch, name=str(number))
        library.set_note(entry.id, f"note {number}")
        scratch.write_bytes(content(number, "second"))
        with library.originals.stage([scratch]) as staged:
            library.replace_files(entry.id, staged)
        print(number, flush=True)
