"""`python -m qlbarrier` is the `qlbarrier` command."""

from qlbarrier.cli import main

if __name__ == "__main__":
    main(prog_name="qlbarrier")
