"""What a service can give a bridge: the gestures, triggers, axes and targets that its hello message names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class ServiceOutputs:
    """The names that a mapping may use. A service of an earlier release has only gestures."""

    gestures: Sequence[str] | None  # the held ones and the pairs, without rest; None while the service has no model
    triggers: Sequence[str]
    pairs: Mapping[str, Sequence[str]]  # the two gestures of each
    axes: Sequence[str]  # the model's, and those of the arm's tilt
    axis_of: Mapping[str, str]  # for each gesture that is on an axis
    targets: Mapping[str, Sequence[float]]  # the lowest and highest value of each in the calibration
    wake: str | None

    @classmethod
    def from_hello(cls, hello: Mapping[str, Any]) -> Self:
        model = hello["model"] if isinstance(hello.get("model"), dict) else {}
        triggers = model.get("triggers") or ()
        gestures = [label for label in model.get("labels", ()) if label not in (model.get("rest"), *triggers)]
        return cls(
            gestures=gestures if "labels" in model else None,
            triggers=triggers,
            pairs=model.get("pairs") or {},
            axes=hello.get("axes") or (),
            axis_of={gesture: axis for axis, ends in (model.get("axes") or {}).items() for gesture in ends},
            targets=model.get("targets") or {},
            wake=hello.get("wake"),
        )

    def with_pair_names(self, mapping: Mapping[str, str]) -> dict[str, str]:
        """Return the mapping with each pair's gestures in the service's order, which depends on the calibration."""
        names = {"+".join(reversed(parts)): name for name, parts in self.pairs.items() if name not in mapping}
        return {names.get(name, name): action for name, action in mapping.items()}

    def axes_moved_by(self, gesture: str) -> list[str]:
        """Return the axis of a gesture, if it is on one, or the two axes of a pair."""
        return [self.axis_of[part] for part in self.pairs.get(gesture, [gesture]) if part in self.axis_of]
