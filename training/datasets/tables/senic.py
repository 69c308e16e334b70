"""Sets of bare tables that repeat their gestures under changing conditions. Each condition is a session."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from myorelay.stream.io.published import named
from myorelay.training.datasets.dataset import Dataset, DatasetFile, names_in
from myorelay.training.datasets.origin import github, placing

_LAST_TRAINING_DAY = 60


def _senic_takes(folder: Path, person: str) -> Iterator[DatasetFile]:
    """Of the few people who came on several days, the first day."""
    for position, i, gesture in product(range(11), range(3), named.SENIC.labels):
        yield DatasetFile(folder / f"h{person}/0/emg_p{position}_r{i}_{gesture}.csv", f"p{position}", i + 1)


def _intensity_takes(folder: Path, person: str) -> Iterator[DatasetFile]:
    home = folder / f"S{person}"
    efforts = ["Ramp", *names_in(home, rf"S{person}_([1-9]0P|MVC)_C[0-9]_R[0-9]\.csv")]
    for effort, repetition, gesture in product(efforts, range(1, 5), named.INTENSITY.labels):
        yield DatasetFile(home / f"S{person}_{effort}_C{gesture}_R{repetition}.csv", effort, repetition)


def _kaufmann_takes(folder: Path, person: str) -> Iterator[DatasetFile]:
    """A day has one repetition, so it numbers that too."""
    for day, gesture in product(names_in(folder, rf"S{person}_D([0-9]+)_C[0-9]+\.csv"), named.KAUFMANN.labels):
        yield DatasetFile(folder / f"S{person}_D{day}_C{gesture}.csv", day, int(day))


SENIC = Dataset(
    name="senic",
    credit="Zhu et al. 2022",
    home="github.com/BoZhuBo/SeNic",
    rate_hz=named.SENIC.rate_hz,
    channels=named.SENIC.channels,
    layout="ring",
    split="Position p0 to train, the ten turned positions to test (ours).",
    trains_on=lambda clip: clip.session == "p0",
    tests_on=lambda clip: clip.session != "p0",
    find_people=lambda folder: [n for n in names_in(folder, "h([0-9]+)") if (folder / f"h{n}/0").is_dir()],
    list_files=_senic_takes,
    labels=tuple(named.SENIC.labels.values()),
    example="h14/0/emg_p0_r0_fist.csv",
)
INTENSITY = Dataset(
    name="intensity",
    credit="PubMed 23894224, by way of LibEMG",
    home="github.com/LibEMG/ContractionIntensity",
    rate_hz=named.INTENSITY.rate_hz,
    channels=named.INTENSITY.channels,
    layout="ring",
    split="The ramps to train, the steady efforts to test (LibEMG's).",
    trains_on=lambda clip: clip.session == "Ramp",
    tests_on=lambda clip: clip.session != "Ramp",
    find_people=lambda folder: names_in(folder, "S([0-9]+)"),
    list_files=_intensity_takes,
    labels=tuple(named.INTENSITY.labels.values()),
    example="S1/S1_Ramp_C1_R1.csv",
    origin=github("LibEMG/ContractionIntensity", placing(r"(?:.*/)?((S[0-9]+)_\w+\.csv)", r"\2/\1")),
)
KAUFMANN = Dataset(
    name="kaufmann",
    credit="Kaufmann, Englehart and Platzner 2010",
    home="github.com/LibEMG/MultiDay",
    rate_hz=named.KAUFMANN.rate_hz,
    channels=named.KAUFMANN.channels,
    layout="free",
    split=f"Days 1 to {_LAST_TRAINING_DAY} to train, the later days to test (LibEMG's).",
    trains_on=lambda clip: int(clip.session) <= _LAST_TRAINING_DAY,
    tests_on=lambda clip: int(clip.session) > _LAST_TRAINING_DAY,
    find_people=lambda folder: names_in(folder, r"S([0-9]+)_D[0-9]+_C[0-9]+\.csv"),
    list_files=_kaufmann_takes,
    labels=tuple(named.KAUFMANN.labels.values()),
    example="S0_D1_C0.csv",
    origin=github("LibEMG/MultiDay", placing(r"(?:.*/)?(S[0-9]+_D[0-9]+_C[0-9]+\.csv)")),
)
