"""`python -m myorelay`, for where the command is not on the PATH."""

from myorelay.cli import main

main()
