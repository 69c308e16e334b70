"""`demo`."""

import logging
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Option

from myorelay.cli import options

log = logging.getLogger(__name__)


def demo(
    port: options.Port = options.DEFAULT_PORT,
    no_browser: Annotated[bool, Option("--no-browser", help="Do not open the page.")] = False,
    host: options.Host = "127.0.0.1",
    token: options.Token = None,
) -> None:
    """Serve a simulated arm through the real pipeline. It needs no hardware and no download."""
    from myorelay.hosting import ServerConfig, host_service
    from myorelay.server.access import Access
    from myorelay.stream.engine import Engine
    from myorelay.stream.pipeline import Pipeline
    from myorelay.stream.sources.simulator import SimulatedArm
    from myorelay.training.calibration.guided import GuidedCalibration
    from myorelay.training.calibration.store import CalibrationStore
    from myorelay.training.data.simulated import demo_model

    server_config = ServerConfig(Access.of(host, token=token), port)
    log.info("Calibrating on the simulated arm.")
    model = demo_model()
    engine = Engine(SimulatedArm.like(model.card), Pipeline(model))
    with TemporaryDirectory(prefix="myorelay-demo-") as folder:  # so that no demo becomes anyone's last model
        host_service(
            engine, GuidedCalibration(engine, CalibrationStore(Path(folder))), server_config, browser=not no_browser
        )
