"""Runs `xlpot` as `python -m xlanalysis.cli`."""

from . import main

if __name__ == "__main__":
    main()
