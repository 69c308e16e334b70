"""The `serve` command, which runs the live service."""

import logging
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from myorelay.cli import options, source_options
from myorelay.cli.groups import DataFlags
from myorelay.cli.output import log_as_json
from myorelay.cli.parsing import Without
from myorelay.cli.settings import Config
from myorelay.server.limits import Limits
from myorelay.stream.decoding.gestures import DEFAULT_CAUTION
from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.output import MODEL, check_output

log = logging.getLogger(__name__)


def serve(
    source: source_options.Sources = source_options.DEFAULT_SOURCES,
    model: Annotated[
        Path | None, Option("--model", metavar="MODEL", help="A model file. Without one, calibrate in the dashboard.")
    ] = None,
    restore: Annotated[bool, Option("--restore", help="Use the saved calibration that last went live.")] = False,
    folder: options.Folder = None,
    browser: Annotated[bool, Option("--open", envvar="MYORELAY_OPEN", help="Open the dashboard.")] = False,
    port: options.Port = options.DEFAULT_PORT,
    no_adapt: options.NoAdapt = False,
    caution: options.Caution = DEFAULT_CAUTION,
    wake: options.Wake = None,
    *,
    provider: options.Provider = "cpu",
    threads: options.Threads = 1,
    data_flags: Annotated[DataFlags, Without("label_column", "pattern", "trim_ms", "data_dir")],
    auxiliary: source_options.Auxiliary = None,
    tilt: Annotated[
        list[str] | None,
        Option(
            metavar="AXIS=ANGLE",
            help="An axis that the arm's tilt drives: steer=roll or climb=-pitch,range=30,deadband=5.",
        ),
    ] = None,
    stall_ms: Annotated[
        float, Option(callback=options.positive, help="Report no signal after this long without samples, in ms.")
    ] = 200,
    record: Annotated[Path | None, Option(metavar="FILE.xdf", help="Record the session to this new file.")] = None,
    markers: source_options.Markers = None,
    speed: options.Speed = 1,
    loop: options.Loop = False,
    wait_for_client: Annotated[bool, Option("--wait-for-client", help="Begin when a client connects.")] = False,
    save_adapted: Annotated[
        Path | None, Option(metavar="MODEL", help="On exit, write the model with what adaptation learned.")
    ] = None,
    host: options.Host = "127.0.0.1",
    token: options.Token = None,
    watch_token: Annotated[
        str | None, Option(help="The token with which others may only watch. Default: a new one, if there is a token.")
    ] = None,
    tls_cert: Annotated[Path | None, Option(metavar="FILE", help="Serve over TLS, with this PEM certificate.")] = None,
    tls_key: Annotated[
        Path | None, Option(metavar="FILE", help="The certificate's key, unless its own file has it.")
    ] = None,
    allow_origin: Annotated[
        list[str] | None, Option(metavar="URL", help="Another site whose pages may connect.")
    ] = None,
    allow_host: Annotated[list[str] | None, Option(metavar="NAME", help="Another name for this machine.")] = None,
    models: Annotated[
        Path | None, Option(metavar="DIR", help="A folder of models that other sessions may use.")
    ] = None,
    allow_source: Annotated[
        list[str] | None, Option(metavar="SOURCE|lsl:*|DIR", help="A source that other sessions may use.")
    ] = None,
    workers: options.Workers = 1,
    max_sessions: Annotated[
        int | None,
        Option(
            min=0, metavar="N", help=f"The most sessions beside the default one. Default: {Limits.sessions} a worker."
        ),
    ] = None,
    max_clients: Annotated[
        int, Option(min=1, metavar="N", help="The maximum number of WebSockets in each worker.")
    ] = Limits.clients,
    idle_s: Annotated[
        float, Option(callback=options.positive, help="End a session after this many seconds without a client.")
    ] = Limits.idle_s,
    gather_ms: Annotated[
        int, Option(min=0, max=25, metavar="MS", help="How long a window may wait for a batch, when many clients push.")
    ] = Limits.gather_ms,
    log_format: Annotated[Literal["text", "json"], Option(help="With json, each log line is a JSON object.")] = "text",
    config: Config = None,
) -> None:
    """Recognise gestures live, and push them over a WebSocket and to the dashboard.

    Each flag can also be set as MYORELAY_FLAG in the environment, or in a --config file.
    """
    if log_format == "json":
        log_as_json()
    from myorelay.hosting import ServerConfig, host_service
    from myorelay.server.access import Access
    from myorelay.server.registry import ModelRegistry
    from myorelay.server.served_session import DEFAULT, ServedSession
    from myorelay.server.service import Tls
    from myorelay.stream.auxiliary.tilt import Tilt
    from myorelay.stream.engine import Engine
    from myorelay.stream.inference.model import load_model_on
    from myorelay.stream.inference.runtime import Runtime
    from myorelay.stream.pipeline import PipelineSettings
    from myorelay.stream.recorder import Recorder
    from myorelay.stream.sources.lsl.markers import MarkerListener
    from myorelay.stream.sources.registry import open_sources
    from myorelay.training.calibration.guided import LiveModel
    from myorelay.training.calibration.store import CalibrationStore

    if model and restore:
        raise MyorelayError("Give --model or --restore, not both.")
    if tls_key and not tls_cert:
        raise MyorelayError("--tls-key needs --tls-cert.")
    if markers and not record:
        raise MyorelayError("--markers adds markers to a recording, so it needs --record.")
    tilt_axes = Tilt.parse(tilt or ())
    store = CalibrationStore(options.folder_or_default(folder))
    if save_adapted:
        check_output(save_adapted, MODEL, model, *map(Path, source), *store.models())
        if record and record.resolve() == save_adapted.resolve():
            raise MyorelayError("--record and --save-adapted need a file each.")
    settings = PipelineSettings(not no_adapt, caution, wake)
    pipeline, live, runtime = None, LiveModel(), Runtime(provider, threads)
    runs_on = str(runtime)  # This refuses a missing provider before anything is opened.
    if model:
        pipeline, live = settings.pipeline(load_model_on(runtime, model)), LiveModel(model.stem)
    elif restore:
        pipeline, live = settings.pipeline(store.load().on(runtime)), LiveModel.saved_in(store, store.find())
        log.info("Restored the model %s.", live.title)
    card = pipeline.model.card if pipeline else None
    opened = open_sources(
        source,
        card,
        data_flags.source_config(),
        speed=speed,
        loops=None if loop else 1,
        served=True,
        stall_ms=stall_ms,
        auxiliary=auxiliary or (),
        corrected=bool(markers),
    )
    access = Access.of(host, allow_host or (), allow_origin or (), token, watch_token)
    tls = Tls(tls_cert, tls_key) if tls_cert else None
    server_config = ServerConfig(
        access,
        port,
        store.folder,
        tls,
        ModelRegistry(models, allow_source or (), runtime),
        Limits(workers * Limits.sessions if max_sessions is None else max_sessions, max_clients, idle_s, gather_ms),
        workers,
    )
    with ExitStack() as stack:
        recorder = stack.enter_context(closing(Recorder(record))) if record else None
        engine = Engine(opened, pipeline, stall_ms=stall_ms, recorder=recorder, settings=settings, tilt=tilt_axes)
        if markers:
            stack.enter_context(closing(MarkerListener(markers, engine.add_marker)))
        session = ServedSession(DEFAULT, engine, store.folder)
        session.calibration.live = live
        log.info("Model files run on %s.", runs_on)
        host_service([session], server_config, start=not wait_for_client, view="" if browser else None)
    if save_adapted and (last_pipeline := session.calibration.owners_pipeline):
        from myorelay.api.calibration import adapted_model

        adapted_model(last_pipeline).save(save_adapted)
