"""`python -m core` is the `g2screen` command in a checkout."""

from core.cli import main

if __name__ == "__main__":
    main(prog_name="g2screen")
