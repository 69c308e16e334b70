"""What `score` and `evaluate` return."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from myorelay.stream.extras import import_extra
from myorelay.training.evaluation.figures import scores_by_model
from myorelay.training.evaluation.writing import check_can_write, write_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, repr=False)
class Score:
    """The scores of a model on some data.

    Attributes:
        report: All that the command prints with `--json`. Accuracies are in per cent, and times in ms.
        rows: The main figures, as one dictionary for each row of `to_frame`.
    """

    report: dict[str, Any]
    rows: list[dict[str, Any]]

    def to_frame(self) -> "DataFrame":
        """Return the rows as a pandas data frame."""
        return import_extra("pandas", "train").DataFrame(self.rows)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} with {len(self.rows)} {'rows' if self.rows[1:] else 'row'}; see to_frame()>"


class Evaluation(Score):
    """A comparison of models. It has a row for each person, model and seed, and its report has the paired tests."""

    def plot(self) -> "Figure":
        """Draw each model's mean score and standard error over each person's, and return the pyplot figure.

        Example:
            >>> myorelay.evaluate("myo", ["gaussian", "svm"]).plot().savefig("scores.svg")
        """
        return scores_by_model(self.report, import_extra("matplotlib.pyplot", "train").figure())

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the report, the table and the figures into a folder, as `myorelay evaluate` does.

        Raises:
            MyorelayError: The folder cannot be written to, or a file of another kind would be replaced.
        """
        check_can_write(Path(folder))
        write_report(Path(folder), self.report, self.rows)
