"""Reads an earlier latency report, and judges whether a run has become slower than it was then."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from myorelay.bench.latency.report import FORMAT_VERSION, Report
from myorelay.stream.errors import MyorelayError

_MAX_BYTES = 1 << 24
# A share alone would leave a fast model no room for the scheduler. docs/benchmark.md has the noise that was measured.
_SLACK_MS = {"p50": 0.5, "p99": 10.0}
_MACHINE_FIELDS = "system", "architecture", "cpu", "cores"
_RUN_FIELDS = (
    *("mode", "family", "precision", "source", "adapt", "provider", "threads"),
    *("channels", "rate_hz", "window_ms", "hop_ms", "chunk_ms"),
)

_Milliseconds = Annotated[float, Field(ge=0, allow_inf_nan=False, strict=True)]


class _Percentiles(BaseModel):
    p50: _Milliseconds
    p99: _Milliseconds


class _Stages(BaseModel):
    end_to_end: _Percentiles


class _StoredRun(BaseModel):
    model_config = ConfigDict(extra="allow")

    name: str | None = None
    window_ms: _Milliseconds
    latency_ms: _Stages


class _StoredReport(BaseModel):
    machine: dict[str, Any] | None = None
    settings: dict[str, Any] = {}
    runs: list[_StoredRun] = Field(min_length=1)


@dataclass(frozen=True)
class Baseline:
    """An earlier report. A delay may grow by `tolerance`, as a share, and by a little more for the scheduler."""

    path: Path
    stored: _StoredReport
    tolerance: float

    @classmethod
    def read(cls, path: Path, tolerance: float) -> Self:
        advice = "Give a file that `myorelay bench latency -o FILE` wrote."
        try:
            with path.open("rb") as file:
                fields = json.loads(file.read(_MAX_BYTES))
        except OSError as error:
            raise MyorelayError(f"Cannot read the baseline {path}: {error.strerror}.") from error
        except (ValueError, RecursionError) as error:
            raise MyorelayError(f"The baseline {path} is not JSON: {error}. {advice}") from error
        if not isinstance(fields, dict):
            raise MyorelayError(f"The baseline {path} is not a latency report. {advice}")
        if (version := fields.get("format_version", 1)) not in range(1, FORMAT_VERSION + 1):
            raise MyorelayError(
                f"The baseline {path} has the format {version!r}, and this myorelay reads 1 to {FORMAT_VERSION}."
            )
        try:
            return cls(path, _StoredReport.model_validate({"runs": [fields]} | fields), tolerance)
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"] if "runs" in fields or len(first["loc"]) < 3 else first["loc"][2:]))
            raise MyorelayError(
                f"The baseline {path} is not a latency report: {place}: {first['msg']}. {advice}"
            ) from error

    def counterparts(self, names: Sequence[str]) -> dict[str, _StoredRun]:
        """Return the earlier run with each name. If the baseline has one run and no name fits, it stands for all."""
        runs = self.stored.runs
        if matched := {run.name: run for run in runs if run.name and run.name in names}:
            return matched
        if len(runs) == 1:
            return dict.fromkeys(names, runs[0])
        listed = "; ".join(str(run.name) for run in runs)
        raise MyorelayError(f"The baseline {self.path} has none of these runs. It has: {listed}.")

    def warnings(self, heading: Report, descriptions: Sequence[Report]) -> list[str]:
        """Return a sentence for each way in which the comparison is not of like with like."""
        stored, found = self.stored, []
        earlier = self.counterparts([each["name"] for each in descriptions])
        if stored.machine is None:
            found.append("The baseline does not record its machine, so it may come from another.")
        elif changes := _changes(stored.machine, heading["machine"], _MACHINE_FIELDS):
            found.append(f"The baseline comes from another machine: {changes}.")
        if changes := _changes(stored.settings, heading["settings"], ["seconds"]):
            found.append(f"The baseline has other settings: {changes}.")
        for description in descriptions:
            if (name := description["name"]) not in earlier:
                found.append(f"The baseline has no run named {name}, so that is not compared.")
            elif changes := _changes(earlier[name].model_dump(), description, _RUN_FIELDS):
                found.append(f"The baseline of {name} has other settings: {changes}.")
        return found

    def compared(self, runs: Sequence[Report]) -> list[Report]:
        """Return the runs, each with the field `baseline`, which is None if it has no counterpart."""
        earlier = self.counterparts([run["name"] for run in runs])
        return [
            run | {"baseline": self._comparison(run, earlier[run["name"]]) if run["name"] in earlier else None}
            for run in runs
        ]

    def _comparison(self, run: Report, earlier: _StoredRun) -> Report:
        """Return the limits and the regressions. A delay must be over in every round, since load comes and goes."""
        before, limits, regressions = earlier.latency_ms.end_to_end.model_dump(), {}, []
        for name, slack_ms in _SLACK_MS.items():
            limits[name] = round(before[name] * (1 + self.tolerance) + slack_ms, 3)
            if (best_ms := min(each[name] for each in run["rounds"])) > limits[name]:
                regressions.append(
                    f"{name} was {before[name]:g} ms, and is now {best_ms:g} ms in its best round. "
                    f"The limit is {limits[name]:g} ms."
                )
        if run["window_ms"] > earlier.window_ms + _SLACK_MS["p50"]:
            regressions.append(f"The window was {earlier.window_ms:g} ms, and is now {run['window_ms']:g} ms.")
        return {"name": earlier.name, "end_to_end_ms": before, "limits_ms": limits, "regressions": regressions}


def _changes(before: Report, now: Report, fields: Sequence[str]) -> str:
    changed = [name for name in fields if name in before and before[name] != now[name]]
    return "; ".join(f"{name} was {before[name]}, and is {now[name]}" for name in changed)
