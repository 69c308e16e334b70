"""The `bridge` command, which turns a service's predictions into a device's actions."""

import logging
from contextlib import ExitStack, closing
from time import monotonic
from typing import Annotated

from typer import Argument, Option

from myorelay.cli.mapping import read_mapping
from myorelay.clients.bridges import TARGETS, open_device
from myorelay.clients.bridges.devices.base import Device, Order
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
    name: Annotated[str | None, Option(help="The name that the dashboard shows. Default: the target.")] = None,
    page_arming: Annotated[
        bool, Option("--page-arming", help="Let the dashboard arm this bridge, and take off. It can always stop it.")
    ] = False,
    # `myorelay run` gives these two.
    ends_with_input: Annotated[bool, Option("--end-with-input", hidden=True)] = False,
    take_over: Annotated[bool, Option("--take-over", hidden=True)] = False,
) -> None:
    """Drive a drone, a hand or another program. It holds still on doubt, a lost signal or Ctrl-C."""
    from myorelay.clients.bridges import keymap, loop
    from myorelay.clients.bridges.dashboard_link import DashboardLink
    from myorelay.clients.bridges.pilot import Pilot
    from myorelay.clients.python import Client
    from myorelay.stream.heap import keep_heap_trimmed

    actions, axes = read_mapping([*(mapping or ()), *(more_entries or ())], axis or ())
    with ExitStack() as stack:
        device = stack.enter_context(closing(open_target(target)))
        if take_over:  # This comes before anything else that could fail, or take time.
            device.send(Order(urgent=True), monotonic())
        keep_heap_trimmed()
        client = stack.enter_context(Client(url, token=token, max_age_ms=max_age_ms))
        pilot = Pilot(device, actions, max_speed, client.hello, axes)
        dashboard = stack.enter_context(closing(DashboardLink(url, token, name or target, page_arming)))
        pilot.check_source(client.source)
        if not ends_with_input:
            flight_keys = f" {keymap.FLIGHT_HELP}." if device.deeds else ""
            log.info("Keys: %s.%s Ctrl-C ends the bridge.", keymap.HELP, flight_keys)
        if take_over:
            pilot.take_over("the bridge has been restarted")
        if arm:
            pilot.arm()
        else:
            log.info("Disarmed: no gesture reaches the device.")
        loop.run(pilot, client, dashboard, ends_with_input=ends_with_input)


def open_target(target: str) -> Device:
    if target.startswith("lsl:"):
        from myorelay.stream.sources.lsl.discovery import load_pylsl

        load_pylsl()
    return open_device(target)
