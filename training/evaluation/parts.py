"""The two kinds of work in a study. Each has a file, named by a digest of all that decides it, so a study resumes."""

import hashlib
import json
import sys
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from myorelay.stream.inference.model import Model
from myorelay.stream.pipeline import Pipeline
from myorelay.training.data.clips import Clips
from myorelay.training.evaluation.scoring import score_stream
from myorelay.training.evaluation.workers import Progress
from myorelay.training.fit.quantization import quantize
from myorelay.training.fit.train import TrainingJob, train


@dataclass(frozen=True)
class TrainingPart:
    """Gives a model file. On this machine it also keeps a checkpoint."""

    job: TrainingJob
    path: Path

    @classmethod
    def of(cls, job: TrainingJob, folder: Path) -> "TrainingPart":
        return cls(job, folder / "models" / f"{job.config.family}-{job.fingerprint}.onnx")

    def run(self, local: bool, progress: Progress) -> bytes:
        if torch := sys.modules.get("torch"):
            torch.set_num_threads(1)
        return (self.job.run(self.path, progress) if local else train(self.job.clips, self.job.config)).content


@dataclass(frozen=True)
class ScoringPart:
    """Gives one model's score on one person, as JSON. INT8 takes its ranges from `train`."""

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
        card, score = model.card, score_stream(Pipeline(model, adapt=self.adapt), self.test, align=self.align)
        result = {
            "model": card.summary(),
            "knows_its_clips": bool(card.provenance.clips),
            "size_kib": len(model.content) / 1024,
            "counts": [[true, said, count] for (true, said), count in score.accuracy.counts.items()],
            "steps_ms": score.steps_ms.round(4).tolist(),
            "stood_in": score.stood_in,
            "summary": {"filters": str(card.filters), "layout": str(card.layout)} | score.summary(),
        }
        return json.dumps(result).encode()
