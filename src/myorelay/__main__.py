"""Runs the command line as `python -m myorelay`, which works when the command is not on the PATH."""

from myorelay.cli import main

main()
