"""`bridge`."""

import logging
from contextlib import closing
from typing import Annotated

from typer import Argument, Option

from myorelay.cli.mapping import read_mapping
from myorelay.clients.bridges import TARGETS
from myorelay.clients.follower import DEFAULT_MAX_AGE_MS, DEFAULT_URL

log = logging.getLogger(__name__)


def bridge(
    target: Annotated[str, Argument(metavar="TARGET", help=f"{TARGETS}.")],
    more: Annotated[list[str] | None, Argument(metavar="[GESTURE=ACTION]...", help="As --map.")] = None,
    url: Annotated[str, Option(metavar="WS_URL", help="The service's prediction stream.")] = DEFAULT_URL,
    mapping: Annotated[
        list[str] | None, Option("--map", metavar="GESTURE=ACTION|FILE.toml", help="May be repeated.")
    ] = None,
    arm: Annotated[bool, Option("--arm", help="Let gestures through from the start. This is no take-off.")] = False,
    max_speed: Annotated[float, Option(help="The speed at full strength, as a share of the device's own.")] = 0.5,
    max_age_ms: Annotated[
        float, Option(min=1, max=250, help="A prediction older than this is not obeyed.")
    ] = DEFAULT_MAX_AGE_MS,
    token: Annotated[str | None, Option(envvar="MYORELAY_TOKEN", help="If the service has one.")] = None,
) -> None:
    """Drive a drone, a hand or another program. Doubt, silence and Ctrl-C all make it hold still."""
    from myorelay.clients.bridges import keymap, loop, open_device
    from myorelay.clients.bridges.pilot import Pilot
    from myorelay.clients.python import Client

    actions = read_mapping([*(mapping or ()), *(more or ())])
    if target.startswith("lsl:"):
        from myorelay.stream.sources.lsl.discovery import load_pylsl

        load_pylsl()
    with closing(open_device(target)) as device, Client(url, token=token, max_age_ms=max_age_ms) as client:
        pilot = Pilot(device, actions, max_speed, client.hello)
        pilot.check_source(client.source)
        log.info("Keys: %s.%s Ctrl-C ends the bridge.", keymap.HELP, f" {keymap.FLIGHT_HELP}." * bool(device.deeds))
        if arm:
            pilot.arm()
        else:
            log.info("Disarmed: no gesture reaches the device.")
        loop.run(pilot, client)
