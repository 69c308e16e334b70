"""`serve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from myorelay.cli import options
from myorelay.stream.decision import DEFAULT_CAUTION
from myorelay.stream.files import refuse_overwrite


def serve(
    source: Annotated[str, Option(metavar="lsl:NAME|FILE|sim", help="Also lsl:type=EMG,id=...,host=...")],
    model: Annotated[Path, Option("--model", metavar="MODEL", help="A model file.")],
    port: options.Port = options.DEFAULT_PORT,
    no_adapt: options.NoAdapt = False,
    caution: options.Caution = DEFAULT_CAUTION,
    wake: options.Wake = None,
    channels: options.Channels = None,
    stall_ms: Annotated[float, Option(callback=options.positive, help="The silence that means no signal.")] = 200,
    rate: options.Rate = None,
    speed: options.Speed = 1,
    loop: options.Loop = False,
    wait_for_client: Annotated[bool, Option("--wait-for-client", help="Begin when a client connects.")] = False,
    save_adapted: Annotated[Path | None, Option(metavar="MODEL", help="On exit, save what was learned.")] = None,
    host: Annotated[str, Option(help="The address to listen on. Beyond loopback, a token is needed.")] = "127.0.0.1",
    token: Annotated[str | None, Option(envvar="MYORELAY_TOKEN", help="Default beyond loopback: a new one.")] = None,
    allow_origin: Annotated[
        list[str] | None, Option(metavar="URL", help="Another site whose pages may connect.")
    ] = None,
    allow_host: Annotated[list[str] | None, Option(metavar="NAME", help="Another name for this machine.")] = None,
) -> None:
    """Recognise gestures live, and push them over a WebSocket."""
    from myorelay.hosting import host_service
    from myorelay.server.guard import Access
    from myorelay.stream.engine import Engine
    from myorelay.stream.model.runtime import load_model
    from myorelay.stream.pipeline import Pipeline
    from myorelay.stream.sources import open_source

    if save_adapted:
        refuse_overwrite(save_adapted, model)
    pipeline = Pipeline(load_model(model), adapt=not no_adapt, caution=caution, wake=wake)
    opened = open_source(
        source, pipeline.model.card, channels=channels, rate_hz=rate, speed=speed, loops=None if loop else 1
    )
    engine = Engine(opened, pipeline, stall_ms=stall_ms)
    access = Access.of(host, allow_host or (), allow_origin or (), token)
    host_service(engine, access, port, start=not wait_for_client)
    if save_adapted:
        from myorelay.api import adapted_model

        adapted_model(pipeline).save(save_adapted)
