"""The exit statuses of the `bench` commands, by which a script can tell a slow service from a failed measurement."""

import logging
import signal
from collections.abc import Callable
from functools import wraps
from types import FrameType
from typing import Any

from typer import Exit

from myorelay.stream.errors import MyorelayError

log = logging.getLogger(__name__)

PASSED, MISSED, FAILED = 0, 1, 2


def benchmark(command: Callable[..., None]) -> Callable[..., None]:
    """Make any error in a command give the status FAILED, and let it clean up when it is told to terminate."""

    @wraps(command)
    def guarded(*arguments: Any, **flags: Any) -> None:
        previous_handler = signal.signal(signal.SIGTERM, _exit)
        try:
            return command(*arguments, **flags)
        except Exit:
            raise
        except MyorelayError as error:
            log.error("%s", error)
        except OSError as error:
            log.error("Cannot %s: %s.", f"use {error.filename}" if error.filename else "go on", error.strerror or error)
        except Exception:
            log.exception("The benchmark failed.")
        finally:
            signal.signal(signal.SIGTERM, previous_handler)
        raise Exit(FAILED)

    return guarded


def _exit(number: int, frame: FrameType | None) -> None:
    raise SystemExit(128 + number)
