"""Turns the takes of a guided calibration into a draft: its recordings, its model, and the review of that model."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from myorelay.stream.errors import MyorelayError
from myorelay.stream.io.formats.cued import write_cued
from myorelay.stream.io.output import write_atomically
from myorelay.stream.io.recording import Recording
from myorelay.stream.sources.base import SourceInfo
from myorelay.training.calibration.contact import contact_faults
from myorelay.training.calibration.cues import CuedTake, CuePlan, as_followed, as_recording
from myorelay.training.calibration.store import BACKGROUND, DRAFT, FOLLOWED, RECORDING, CalibrationStore
from myorelay.training.calibration.visitors import alike_classes
from myorelay.training.data.clips import Clips

if TYPE_CHECKING:
    from myorelay.training.calibration.efforts import Following
    from myorelay.training.calibration.fitting import CalibrationSettings
    from myorelay.training.calibration.holdout import CalibrationResult

log = logging.getLogger(__name__)

_MAX_UNSEEN = 0.25  # If no movement was seen on a larger share of a trigger's cues, it is worth recording again.


def preload_fitting() -> None:
    """Import what a fit needs, so that nobody has to wait for that after the last cue."""
    for module in "calibration.efforts", "calibration.recogniser", "data.loading":
        import_module(f"myorelay.training.{module}")


@dataclass
class Draft:
    """A calibration that has been recorded. `fit` gives it the other attributes."""

    plan: CuePlan
    settings: "CalibrationSettings"
    source: SourceInfo
    takes: Sequence[CuedTake]
    background: Recording | None
    is_visitor: bool

    def fit(self, store: CalibrationStore) -> None:
        """Fit and review a model. Unless it is a visitor's, it is saved, and is offered again after a restart."""
        from myorelay.training.calibration.efforts import measure_following, with_efforts

        self._recording, self._followed = as_recording(self.takes, self.source), as_followed(self.takes, self.source)
        self._following: dict[str, Following] = {}
        self._faults: dict[str, str] = {}
        self.result: CalibrationResult | None = None
        self.entry: Path | None = None  # the folder in which the recording and the model are kept
        problems = []
        try:  # The recordings are saved first, since a fit can be repeated from them.
            self.entry = None if self.is_visitor else self._save_recordings(store)
        except MyorelayError as error:
            problems.append(str(error))
        try:
            self._faults = contact_faults(self._recording.samples, self.source, at_rest=False)
            self.result = self._calibrate()
            if self._followed:
                self._following = measure_following(self.result.model.card, self._followed)
                self.result = self.result._replace(model=with_efforts(self.result.model, self._following))
            if self.entry:
                self.result.model.save(self.entry / DRAFT)
                store.annotate(self.entry.name, title=self.title, review=self.review())
        except MyorelayError as error:
            problems.append(str(error))
        except Exception:
            log.exception("The fit failed.")
            problems.append("The fit failed; see the service's log.")
        self.problem = " ".join(problems) or None

    @property
    def title(self) -> str:
        """The name of the model, unless its user gives it another."""
        return "visitor" if self.is_visitor else ", ".join((*self.plan.gestures, *self.plan.triggers))

    def save_as_model(self, store: CalibrationStore, title: str) -> Path:
        """Save the recordings and the model in a new entry, and return that."""
        assert self.result
        entry = self._save_recordings(store)
        store.annotate(entry.name, is_visitor=self.is_visitor)
        self.result.model.save(entry / DRAFT)
        store.accept(entry, title)
        return entry

    def review(self) -> dict[str, Any]:
        """Return what docs/wire.md describes as the `review`."""
        plan, background = self.plan, self.background
        unseen = Counter(take.cue.label for take in self.takes if not take.labelled)
        alike = alike_classes(self.result.model.card) if self.result and self.is_visitor else []
        review: dict[str, Any] = {
            "labels": list(plan.labels),
            "triggers": list(plan.triggers),
            "axes": plan.axes,
            "unseen": dict(unseen),
            "followed": {
                label: {"correlation": round(each.correlation, 2), "top": round(each.top, 2), "problem": each.problem}
                for label, each in self._following.items()
            },
            "background_s": round(len(background.samples) / (background.rate_hz or 1), 2) if background else 0,
            "saved_in": self.entry and str(self.entry),
            "usable": self.result is not None,
            "faults": self._faults,
            "alike": alike,
        }
        review |= self.result.review() if self.result else {}
        missed = {name for name, count in unseen.items() if count > _MAX_UNSEEN * plan.trigger_repetitions}
        missed |= {label for label, each in self._following.items() if each.problem}
        if missed := missed.union(*alike):
            review["redo"] = [label for label in plan.labels if label in {*missed, *review.get("redo", ())}]
        return review

    def _save_recordings(self, store: CalibrationStore) -> Path:
        entry = store.new_entry()
        write_atomically(entry / RECORDING, write_cued(self._recording, self.settings.axes))
        for name, other in (BACKGROUND, self.background), (FOLLOWED, self._followed):
            if other:
                write_atomically(entry / name, write_cued(other))
        return entry

    def _calibrate(self) -> "CalibrationResult":
        """Fit a model just as `calibrate` does from the saved recordings."""
        from myorelay.training.calibration.recogniser import calibrate_recogniser
        from myorelay.training.data.loading import labelled_clips

        recording, source, background = self._recording, self.source, self.background
        assert recording.labels is not None
        items = tuple(labelled_clips(recording, recording.labels, keep_all=False))
        clips = Clips(source.name, source.rate_hz or 0.0, source.channels, items, source.simulated)
        triggers = tuple(dict.fromkeys(take.cue.label for take in self.takes if take.cue.kind == "trigger"))
        if unseen := [name for name in triggers if name not in clips.labels]:
            raise MyorelayError(f"No movement was seen on the cues for {', '.join(unseen)}. Redo that, more firmly.")
        pieces = np.split(background.samples, background.gaps) if background else []
        return calibrate_recogniser(clips, self.settings, triggers=triggers, background=pieces)
