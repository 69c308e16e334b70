"""The `bridge` command, which turns a service's predictions into a device's actions."""

import logging
from contextlib import closing
from typing import Annotated

from typer import Argument, Option

from myorelay.cli.mapping import read_mapping
from myorelay.clients.bridges import TARGETS
from myorelay.clients.follower import DEFAULT_MAX_AGE_MS, DEFAULT_URL

log = logging.getLogger(__name__)


def bridge(
    target: Annotated[str, Argument(metavar="TARGET", help=f"The device to drive: {TARGETS}.")],
    more_entries: Annotated[
        list[str] | None, Argument(metavar="[GESTURE=ACTION]...", help="Further entries, as for --map.")
    ] = None,
    url: Annotated[str, Option(metavar="WS_URL", help="The service's prediction stream.")] = DEFAULT_URL,
    mapping: Annotated[
        list[str] | None,
        Option(
            "--map",
            metavar="GESTURE=ACTION|FILE.toml",
            help="Map a gesture or a trigger to an action, or read a mapping file. The flag may be repeated.",
        ),
    ] = None,
    axis: Annotated[
        list[str] | None,
        Option(
            metavar="AXIS=DIRECTION[,SETTING=NUMBER]...",
            help="Steer in a direction by an axis or a regression target, as in wrist=forward,gain=1.5. The settings "
            "are gain, deadband, sign and rate_limit, and a target's centre and range=LOW:HIGH. "
            "The flag may be repeated.",
        ),
    ] = None,
    arm: Annotated[
        bool, Option("--arm", help="Let gestures through from the start. This does not make a drone take off.")
    ] = False,
    max_speed: Annotated[
        float, Option(help="The speed at full strength, in all directions together, as a fraction of the top speed.")
    ] = 0.5,
    max_age_ms: Annotated[
        float, Option(min=1, max=250, help="Ignore a prediction that is older than this.")
    ] = DEFAULT_MAX_AGE_MS,
    token: Annotated[str | None, Option(envvar="MYORELAY_TOKEN", help="The service's token, if it has one.")] = None,
) -> None:
    """Drive a drone, a hand or another program. It holds still on doubt, a lost signal or Ctrl-C."""
    from myorelay.clients.bridges import keymap, loop, open_device
    from myorelay.clients.bridges.pilot import Pilot
    from myorelay.clients.python import Client

    actions, axes = read_mapping([*(mapping or ()), *(more_entries or ())], axis or ())
    if target.startswith("lsl:"):
        from myorelay.stream.sources.lsl.discovery import load_pylsl

        load_pylsl()
    with closing(open_device(target)) as device, Client(url, token=token, max_age_ms=max_age_ms) as client:
        pilot = Pilot(device, actions, max_speed, client.hello, axes)
        pilot.check_source(client.source)
        flight_keys = f" {keymap.FLIGHT_HELP}." if device.deeds else ""
        log.info("Keys: %s.%s Ctrl-C ends the bridge.", keymap.HELP, flight_keys)
        if arm:
            pilot.arm()
        else:
            log.info("Disarmed: no gesture reaches the device.")
        loop.run(pilot, client)
