"""The `run` command, which runs a whole show from one file."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from myorelay.cli import options
from myorelay.cli.output import say


def run(
    path: Annotated[Path, Argument(metavar="SHOW.toml", help="The show's sessions, bridges and settings.")],
    check: Annotated[bool, Option("--check", help="Only check the file, its models and its devices.")] = False,
    port: Annotated[
        int | None, Option(min=0, max=65535, metavar="N", help="The port to listen on, in place of the file's.")
    ] = None,
    token: options.Token = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Do not open the dashboard.")] = False,
) -> None:
    """Start a show's service, sessions, bridges and recordings. Ctrl-C leaves every device holding."""
    from myorelay.cli.show.assembly import Show
    from myorelay.cli.show.console import Console
    from myorelay.clients.bridges.loop import background_logging
    from myorelay.hosting import ServerConfig, host_service
    from myorelay.training.calibration.draft import preload_fitting

    with background_logging(), ExitStack() as stack:
        show = Show(path, token, stack)
        if check:
            sessions, bridges = ", ".join(show.sessions), ", ".join(show.file.bridges) or "none"
            say(f"{path} is in order. Sessions: {sessions}. Bridges: {bridges}.")
            return

        def start_bridges(service_url: str) -> None:
            stack.enter_context(Console(show.bridges).listening())
            for bridge in show.bridges:
                stack.callback(bridge.wait)
            for bridge in show.bridges:  # These run first, so that no bridge waits for another's landing.
                stack.callback(bridge.end)
                bridge.start(service_url)

        service = show.file.service
        preload_fitting()
        show.start_recordings()
        host_service(
            list(show.sessions.values()),
            ServerConfig(show.access, service.port if port is None else port, show.folder),
            view=None if no_browser or service.open == "none" else service.open,
            on_listening=start_bridges,
        )
