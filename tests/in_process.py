"""Runs a command through `main` in the test's own process, which saves the second or two of its imports.

Use `tests.support.cli` where the process itself matters: for signals, the environment, the standard streams, or a
command that serves.
"""

import io
import logging
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from unittest.mock import patch

import pytest

from myorelay.cli import main
from tests.support import error_line


def run(*arguments, status=0):
    """Run a command, check its exit status, and return what it printed, as `tests.support.cli` does."""
    argv = ["myorelay", *map(str, arguments)]
    stdout, stderr = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True), io.StringIO()
    logger = logging.getLogger("myorelay")
    level = logger.level
    with (
        patch.object(sys, "argv", argv),
        patch.dict(os.environ),
        patch.object(logging.getLogger(), "handlers", []),  # `main` adds its handler only if there is none.
        redirect_stdout(stdout),
        redirect_stderr(stderr),
    ):
        try:
            with pytest.raises(SystemExit) as exited:
                main()
        finally:
            logger.setLevel(level)
    done = subprocess.CompletedProcess(argv, exited.value.code, stdout.buffer.getvalue().decode(), stderr.getvalue())
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def refused(*arguments):
    """Run a command that must fail, and return its one error line."""
    return error_line(run(*arguments, status=1))
