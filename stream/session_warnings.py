"""The warnings that a live session's status lists. Each is logged too."""

import logging

from myorelay.stream.session import Session
from myorelay.stream.timing.budget import budget_warnings

_RATE_TOLERANCE = 0.05


class SessionWarnings:
    """Logs a model's warnings when it goes live, and each kind of warning about the signal once."""

    def __init__(self, session: Session, log: logging.LoggerAdapter[logging.Logger]) -> None:
        self._session, self._log = session, log
        self._logged_kinds: set[str] = set()
        self.check_model()

    def check_model(self) -> None:
        """Call this when the session's model has changed."""
        pipeline = self._session.pipeline
        self._of_model = budget_warnings(pipeline.model) if pipeline else []
        for warning in self._of_model:
            self._log.warning("%s", warning)

    def present(self, measured_hz: float | None, delay_warning: str | None, has_predicted: bool) -> list[str]:
        """Return the warnings that apply now. A tilt is not judged before the first prediction."""
        source, pipeline, by_kind = self._session.source, self._session.pipeline, {}
        if source.rate_hz and measured_hz and abs(measured_hz / source.speed / source.rate_hz - 1) > _RATE_TOLERANCE:
            by_kind["rate"] = f"{source.name} declares {source.rate_hz:g} Hz, but delivers {measured_hz:.0f} Hz."
        if pipeline and pipeline.scale_warning:
            by_kind["scale"] = pipeline.scale_warning
        if pipeline and (advice := pipeline.adapter.advice):
            by_kind["advice"] = advice
        if delay_warning:
            by_kind["delay"] = delay_warning
        for name, axis in self._session.tilt.summary().items():
            if has_predicted and not axis["channels"]:
                by_kind[f"tilt {name}"] = f"The tilt {name} stays at 0: {axis['problem']}."
        for kind in by_kind.keys() - self._logged_kinds:
            self._logged_kinds.add(kind)
            self._log.warning("%s", by_kind[kind])
        return [*self._of_model, *by_kind.values()]
