"""Corrects a live model when its wearer says "that was not a command", and undoes such corrections."""

import logging
import math
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from time import perf_counter

from myorelay.server.continuation import continuation
from myorelay.server.fit_process import fit_in_process
from myorelay.stream.arrays import Floats
from myorelay.stream.engine import Engine
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.card import AdaptedState
from myorelay.stream.inference.model import Model
from myorelay.stream.messages import Message
from myorelay.stream.pipeline import Pipeline
from myorelay.training.calibration.guided import LiveModel
from myorelay.training.calibration.store import CalibrationStore

log = logging.getLogger(__name__)

MAX_UNDO = 10
MAX_WAITING = 3
_MIN_SIGNAL_S = 1.0
_SAME_PRESS_S = 1.0  # A request this soon after another comes from a double click or a key that repeats.
_NOT_A_COMMAND = "that was not a command"
_MODEL_CHANGED = "The model changed meanwhile, so the correction was dropped."

_FITS = ThreadPoolExecutor(1, "myorelay-correction")  # One fit runs at a time, however many sessions ask.


@dataclass(frozen=True, eq=False)
class _Correction:
    stretches: list[Floats]
    adapted: AdaptedState  # where the band was when they were recorded


@dataclass
class _History:
    """The corrections of one model. `pipeline` runs the newest form of that model."""

    pipeline: Pipeline
    waiting: list[_Correction] = field(default_factory=list)  # not fitted yet
    earlier: deque[Model] = field(default_factory=lambda: deque(maxlen=MAX_UNDO))
    count: int = 0
    entry: Path | None = None  # where the store keeps the corrected model
    pressed_at: float = -math.inf


class Corrector:
    """Takes a session's recent signal as background, refits its model, and makes the result live.

    Corrections stay through a calibration that is cancelled, and are forgotten when another model goes live. The
    corrected model is kept in `store`, unless `live` says that it is a visitor's.

    Any thread but the engine's may call the public methods. The engine's commands never take the lock.
    """

    def __init__(self, engine: Engine, store: CalibrationStore, live: Callable[[], LiveModel] = LiveModel) -> None:
        self._engine, self._store, self._live = engine, store, live
        self._lock = threading.Lock()
        self._history: _History | None = None
        self._problem: str | None = None

    def state(self) -> Message:
        with self._lock:
            try:
                history, unavailable = self._live_history(), None
            except MyorelayError as error:
                history, unavailable = None, str(error)
            return {
                "phase": "fitting" if history and history.waiting else "idle",
                "corrections": history.count if history else 0,
                "can_undo": bool(history and (history.waiting or history.earlier)),
                "problem": self._problem,
                "unavailable": unavailable,
            }

    def correct(self) -> None:
        """End any command at once, and begin to fit the recent signal as background."""
        self._engine.call(self._end_command)
        with self._lock:
            history = self._live_history()
            if perf_counter() - history.pressed_at >= _SAME_PRESS_S:
                if len(history.waiting) >= MAX_WAITING:
                    raise MyorelayError(f"{MAX_WAITING} corrections are still being fitted. Try again soon.")
                history.waiting.append(self._engine.call(lambda: self._take_recent(history.pipeline)))
                self._problem = None
                _FITS.submit(self._fit, history, history.waiting[-1])
            history.pressed_at = perf_counter()

    def undo(self) -> None:
        """Take back the newest correction, whether it is live or is still being fitted."""
        with self._lock:
            history = self._live_history()
            if not (history.waiting or history.earlier):
                limit = f" Only the last {MAX_UNDO} can be." if history.count else ""
                raise MyorelayError(f"There is no correction that can be undone.{limit}")
            self._problem, history.pressed_at = None, -math.inf
            if history.waiting:
                history.waiting.pop()
                return
            self._go_live(history, history.earlier[-1], "a correction was undone")
            history.earlier.pop()
            history.count -= 1
            self._keep(history)

    def _live_history(self) -> _History:
        """Return the history of the live model, or raise an error that says why there is none to correct."""
        from myorelay.training.memory.fitting import can_add_background

        if (live := self._engine.pipeline) is None:
            raise MyorelayError(f"A correction needs a live model, and {self._engine.session.why_no_model}.")
        if reason := can_add_background(live.model.card):
            raise MyorelayError(reason)
        if self._history is None or self._history.pipeline is not live:
            self._history = _History(live)
        return self._history

    def _end_command(self) -> None:
        if self._engine.messages.reason is None:  # Without a signal there is no command, and the reason should stay.
            self._engine.session.lose_signal(_NOT_A_COMMAND)

    def _take_recent(self, pipeline: Pipeline) -> _Correction:
        engine = self._engine
        if engine.pipeline is not pipeline:
            raise MyorelayError(_MODEL_CHANGED)
        if engine.messages.reason not in (None, _NOT_A_COMMAND):
            raise MyorelayError(f"There is no fresh signal to learn from: {engine.messages.reason}.")
        if advice := pipeline.adapter.advice:
            raise MyorelayError(f"Nothing is learned while commands are held back. {advice}")
        stretches = engine.recent.stretches(engine.session.source, perf_counter())
        if sum(map(len, stretches)) < _MIN_SIGNAL_S * pipeline.model.card.rate_hz:
            raise MyorelayError("There is too little fresh signal to learn from.")
        return _Correction(stretches, pipeline.adapter.adapted())

    def _fit(self, history: _History, correction: _Correction) -> None:
        def is_wanted() -> bool:
            return self._engine.running and self._engine.pipeline is pipeline and correction in history.waiting

        with self._lock:
            pipeline, problem = history.pipeline, _MODEL_CHANGED
        try:
            fit = partial(_corrected, pipeline.model, correction)
            corrected = fit_in_process(fit, is_wanted) if is_wanted() else None
            with self._lock:
                if corrected and is_wanted():
                    self._go_live(history, corrected, "the model was corrected")
                    history.waiting.remove(correction)
                    history.earlier.append(pipeline.model)
                    history.count += 1
                    self._keep(history)
        except MyorelayError as error:
            problem = str(error)
        except Exception:
            log.exception("The correction failed.")
            problem = "The correction failed; see the service's log."
        with self._lock:
            if correction in history.waiting:
                history.waiting.remove(correction)
                self._problem = problem

    def _go_live(self, history: _History, model: Model, reason: str) -> None:
        """Put a model in place of the live one, with all that adaptation has learned until now."""
        engine, old = self._engine, history.pipeline
        new = continuation(engine, old, model)

        def change() -> None:
            if engine.pipeline is not old:
                raise MyorelayError(_MODEL_CHANGED)
            engine.change_model(new, reason)

        engine.call(change)
        history.pipeline = new

    def _keep(self, history: _History) -> None:
        """Make the store hold the live model if it is a corrected one, in place of the one before."""
        if (live := self._live()).is_visitor:
            return
        replaced, history.entry = history.entry, None
        try:
            if history.count:
                history.entry = self._store.keep(history.pipeline.model, f"{live.title} (corrected)".strip())
                log.info("The corrected model is kept in %s, where --restore finds it.", history.entry)
        except MyorelayError as error:
            self._problem = f"The model is live, but a restart will lose its corrections. {error}"
        if replaced:
            self._store.discard(replaced)


def _corrected(model: Model, correction: _Correction) -> Model:
    from myorelay.export.model_file import with_card_fields
    from myorelay.training.memory.fitting import add_background

    return add_background(with_card_fields(model, adapted=correction.adapted), correction.stretches, correction=True)
