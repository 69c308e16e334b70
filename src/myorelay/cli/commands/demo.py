"""The `demo` command, which serves a simulated arm."""

import logging
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Option

from myorelay.cli import options

log = logging.getLogger(__name__)


def demo(
    port: options.Port = options.DEFAULT_PORT,
    no_browser: Annotated[bool, Option("--no-browser", help="Do not open the dashboard.")] = False,
    host: options.Host = "127.0.0.1",
    token: options.Token = None,
    axes: Annotated[bool, Option("--axes", help="Let the gestures drive three axes, any two at once.")] = False,
) -> None:
    """Serve a simulated arm through the real pipeline. It needs no hardware and no download."""
    from myorelay.hosting import ServerConfig, host_service
    from myorelay.server.access import Access
    from myorelay.server.served_session import DEFAULT, ServedSession
    from myorelay.stream.engine import Engine
    from myorelay.stream.pipeline import Pipeline
    from myorelay.stream.sources.simulator import SimulatedArm
    from myorelay.training.calibration.guided import LiveModel
    from myorelay.training.data.simulated import demo_model

    access = Access.of(host, token=token)
    log.info("Calibrating on the simulated arm.")
    model = demo_model(axes=axes)
    engine = Engine(SimulatedArm.for_model(model.card), Pipeline(model))
    # Calibrations go to a temporary folder, so that `serve --restore` never restores one from a demo.
    with TemporaryDirectory(prefix="myorelay-demo-") as folder:
        session = ServedSession(DEFAULT, engine, Path(folder))
        session.calibration.live = LiveModel("demo")
        host_service([session], ServerConfig(access, port, Path(folder)), view=None if no_browser else "")
