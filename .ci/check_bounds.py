"""Check that pyproject.toml's lower bounds are the versions in a lowest-direct resolution.

A bound that another package overrules is never installed, and so would never be tried.
"""

import re
import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"


def plain(version: str) -> str:
    return re.sub(r"(\.0)+$", "", version)


def main(resolution: Path) -> None:
    project = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
    oldest = dict(line.split("==") for line in resolution.read_text(encoding="utf-8").split())
    wrong = []
    for group in (project["dependencies"], *project["optional-dependencies"].values()):
        for requirement in group:
            ((name, bound),) = re.findall(r"^([\w-]+).*>=([\d.]+)", requirement)
            if plain(bound) != plain(oldest[name]):
                wrong.append(f"{name}>={oldest[name]}")
    if wrong:
        sys.exit(f"Nothing older can be installed, so write in pyproject.toml: {', '.join(wrong)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
