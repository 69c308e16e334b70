"""The two kinds of work in a study: training a model, and scoring one.

Each part's result is kept in a file that is named by a digest of its inputs, so an interrupted study can resume.
"""

import hashlib
import json
import sys
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from myorelay.stream.inference.card import IMPORTED
from myorelay.stream.inference.model import Model
from myorelay.stream.io.output import file_stem
from myorelay.stream.pipeline import Pipeline
from myorelay.training.data.clips import Clips
from myorelay.training.evaluation.scoring import StreamScore, score_stream
from myorelay.training.evaluation.target_scoring import TargetScore, score_targets
from myorelay.training.fit.progress import Progress
from myorelay.training.fit.quantization import quantize
from myorelay.training.fit.train import TrainingJob, train

_TRACE_S, _TRACE_TARGETS = 60, 4  # how much of a regression's estimates is kept for the report's plot


@dataclass(frozen=True)
class TrainingPart:
    """Trains one model, and returns its file's content. Run locally, it also keeps a checkpoint beside `path`."""

    job: TrainingJob
    path: Path

    @classmethod
    def of(cls, job: TrainingJob, folder: Path) -> "TrainingPart":
        return cls(job, folder / "models" / f"{file_stem(job.config.family)}-{job.fingerprint}.onnx")

    def run(self, local: bool, progress: Progress) -> bytes:
        if torch := sys.modules.get("torch"):
            torch.set_num_threads(1)
        model = self.job.run(self.path, progress) if local else train(self.job.clips, self.job.config)
        return model.content


@dataclass(frozen=True)
class ScoringPart:
    """Scores one model on one person's test clips, and returns the result as JSON.

    With `train`, the model is first converted to `precision`, and INT8 takes its ranges from those clips.
    """

    model: Model
    precision: str
    train: Clips | None
    test: Clips
    adapt: bool
    align: bool

    def path(self, folder: Path) -> Path:
        digest = hashlib.sha256(repr((self.precision, self.adapt, self.align, version("myorelay"))).encode())
        digest.update(self.model.content + self.test.fingerprint)
        digest.update(
            repr([self.test.channels, self.test.fixed_order, [clip.gap_s for clip in self.test.items]]).encode()
        )
        return folder / "scores" / f"{digest.hexdigest()[:12]}.json"

    def run(self, local: bool, progress: Progress) -> bytes:
        model = quantize(self.model, self.train, self.precision) if self.train else self.model
        card, pipeline = model.card, Pipeline(model, adapt=self.adapt)
        score: StreamScore | TargetScore
        if card.targets:
            score = score_targets(pipeline, self.test)
            details: dict[str, Any] = {"trace": score.trace(_TRACE_S, _TRACE_TARGETS)}
        else:
            score = score_stream(pipeline, self.test, align=self.align)
            details = {"counts": [[*labels, count] for labels, count in score.accuracy.counts.items()]}
        result = {
            "model": card.summary(),
            "knows_its_clips": bool(card.provenance.clips) and card.family != IMPORTED,
            "size_kib": len(model.content) / 1024,
            "steps_ms": score.steps_ms.round(4).tolist(),
            "stood_in": score.stood_in,
            "summary": {"filters": str(card.filters), "layout": str(card.layout)} | score.summary(),
        }
        return json.dumps(result | details).encode()
