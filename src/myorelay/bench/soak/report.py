"""Runs the soak, and judges whether memory and latency stayed flat."""

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from websockets.exceptions import WebSocketException

from myorelay.bench.machine import describe_machine, versions
from myorelay.bench.rig import Child, open_rig, request
from myorelay.bench.soak.driver import PERIODS, Driver
from myorelay.bench.soak.sessions import SoakSession, offered_models, soak_sessions
from myorelay.stream.errors import MyorelayError
from myorelay.stream.extras import import_extra
from myorelay.stream.timing.latency import percentiles
from myorelay.training.data.simulated import demo_model

_SERVICE = "service"
_SETTLING = 2  # periods, which are two minutes of thirty
_COMPARED = 5  # Latency is compared over this many periods, just after settling and at the end.
_MAX_MEMORY_RATIO = 1.1
_MAX_LATENCY_RATIO = 1.25  # Latency varies this much with the machine's other load.
_MAX_SILENCE_S = 60


def measure(minutes: float) -> dict[str, Any]:
    """Return the report. Latency runs from a sample's arrival in the service to a client's receipt."""
    psutil, sessions = import_extra("psutil", "bench"), soak_sessions()
    memory_mib: list[dict[str, float]] = []
    with open_rig(demo_model(), np.empty(0)) as rig, ExitStack() as stack:
        for name, model in offered_models().items():
            model.save(rig.folder / f"{name}.onnx")
        flags = "--models", str(rig.folder), "--allow-source", "lsl:*"
        service = stack.enter_context(rig.service(*flags, source="lsl:default"))
        driver = Driver(rig, url := service.url(), sessions, 60 * minutes, stack)

        def note_memory() -> None:
            children = {_SERVICE: service} | driver.bridges
            memory_mib.append({name: _memory_mib(psutil, child) for name, child in children.items()})

        try:
            asyncio.run(driver.run(note_memory))
        except* (OSError, WebSocketException, MyorelayError) as errors:
            service.check()
            raise MyorelayError(f"The soak could not go on: {errors.exceptions[0]}") from None
        failed = [each["id"] for each in request(url, "GET", "/v1/sessions") if not each["status"]["ok"]]
        tracebacks = sum(child.log().count("Traceback") for child in (service, *driver.bridges.values()))
    failures = [f"The session {name} failed." for name in failed] + silences(sessions, driver.last_got, 60 * minutes)
    failures += [f"The service and the bridges logged {tracebacks} tracebacks."] if tracebacks else []
    trends = judge_trends(minutes, driver.delays_ms, memory_mib)
    return {
        "minutes": minutes,
        "sessions": len(sessions),
        "windows": sum(map(len, driver.delays_ms)),
        **driver.fault_counts,
        "merged_windows": sum(driver.counts[each.name, "prediction"] for each in sessions if len(each.streams) > 1),
        "bridge_orders": {
            each.name: {kind: driver.counts[each.name, kind] for kind in ("hold", *each.expects)}
            for each in sessions
            if each.bridge
        },
        "failed_sessions": failed,
        "tracebacks": tracebacks,
        "failures": failures,
        **trends,
        "held": not (failures or trends["grew"]),
        "machine": describe_machine(),
        "versions": versions(),
    }


def judge_trends(
    minutes: float, delays_ms: Sequence[ArrayLike], memory_mib: Sequence[Mapping[str, float]]
) -> dict[str, Any]:
    """Compare the end with the time just after settling. Each sequence has an entry for each period."""
    settled, final = memory_mib[_SETTLING - 1], memory_mib[-1]
    early, late = _percentiles(delays_ms[_SETTLING : _SETTLING + _COMPARED]), _percentiles(delays_ms[-_COMPARED:])
    grew = [f"memory of {name}" for name in final if final[name] > _MAX_MEMORY_RATIO * settled[name]]
    grew += [name for name in ("p50", "p99") if early and late and late[name] > _MAX_LATENCY_RATIO * early[name]]
    bridges = [name for name in final if name != _SERVICE]
    periods = []
    for end in range(_COMPARED, PERIODS + 1, _COMPARED):
        figures, memory = _percentiles(delays_ms[end - _COMPARED : end]) or {}, memory_mib[end - 1]
        periods.append(
            {
                "until_minute": round(minutes * end / PERIODS, 2),
                **{f"{name}_ms": figures.get(name) for name in ("p50", "p99")},
                "service_mib": memory[_SERVICE],
                "bridges_mib": round(sum(memory[name] for name in bridges), 1),
            }
        )
    return {
        "settled_memory_mib": settled[_SERVICE],
        "final_memory_mib": final[_SERVICE],
        "memory_ratio": round(final[_SERVICE] / settled[_SERVICE], 3),
        "bridge_memory_mib": {name: {"settled": settled[name], "final": final[name]} for name in bridges},
        "early_latency_ms": early,
        "late_latency_ms": late,
        "periods": periods,
        "grew": grew,
    }


def silences(sessions: Sequence[SoakSession], last_got: Mapping[tuple[str, str], float], seconds: float) -> list[str]:
    """Return a sentence for each thing that had stopped coming by the end, since what does nothing cannot grow."""
    return [
        f"No {kind} came from the session {session.name} in the last {_MAX_SILENCE_S} s."
        for session in sessions
        for kind in ("prediction", *session.expects)
        if seconds - last_got.get((session.name, kind), 0) > _MAX_SILENCE_S
    ]


def _percentiles(periods: Sequence[ArrayLike]) -> dict[str, float] | None:
    delays_ms = np.concatenate([np.asarray(each) for each in periods])
    return percentiles(delays_ms) if len(delays_ms) else None


def _memory_mib(psutil: Any, child: Child) -> float:
    """Return the resident memory of a process and of those that it has started.

    On Linux this leaves out the pages of files, since the system may drop those at any time, which would hide growth.
    """
    child.check()
    process, total = psutil.Process(child.process.pid), 0
    for each in (process, *process.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            memory = each.memory_info()
            total += memory.rss - getattr(memory, "shared", 0)
    return round(total / 2**20, 1)
