"""The two Myo sets that keep some of their people for pretraining."""

from collections.abc import Iterator
from pathlib import Path

from myorelay.stream.errors import MyorelayError
from myorelay.stream.formats.named import numbered
from myorelay.stream.formats.recording import Recording
from myorelay.training.clips import Clip
from myorelay.training.datasets.cutting import cut, renamed, settling
from myorelay.training.datasets.dataset import PRETRAINING, Dataset, Take, names_in

_READINGS = numbered("rest flexion extension radial ulnar pronation supination fist")
_SETTLING_SAMPLES = 240  # 1.2 s


def _people(evaluation: Path, pretraining: Path, pattern: str) -> list[str]:
    return names_in(evaluation, pattern) + [PRETRAINING + name for name in names_in(pretraining, pattern)]


def _myo_takes(folder: Path, person: str) -> Iterator[Take]:
    name = person.removeprefix(PRETRAINING)
    evaluated = name == person
    home = folder / ("EvaluationDataset" if evaluated else "PreTrainingDataset") / name
    for session in ("training0", "Test0", "Test1") if evaluated else ("training0",):
        yield from (Take(home / session / f"classe_{i}.dat", session, i // 7 + 1) for i in range(28))


def _readings_takes(folder: Path, person: str) -> Iterator[Take]:
    """0.txt, a minute of small movements, is left out."""
    name = person.removeprefix(PRETRAINING)
    home, sessions = (folder / "evaluation", "123") if name == person else (folder / "pretraining", "")
    for session in sessions or names_in(home, f"{name}-([0-9]+)"):
        yield from (Take(home / f"{name}-{session}" / f"{gesture}.txt", session) for gesture in range(1, 8))


def _cut_readings(recording: Recording, take: Take) -> list[Clip]:
    clips = [settling(clip, _SETTLING_SAMPLES) for clip in cut(renamed(recording, _READINGS))]
    if all(clip.label != _READINGS[take.path.stem] for clip in clips):
        raise MyorelayError(f"it has no {_READINGS[take.path.stem]}.")
    return clips


MYO = Dataset(
    name="myo",
    credit="Côté-Allard et al. 2019",
    licence="GPL-3.0",
    home="github.com/UlysseCoteAllard/MyoArmbandDataset",
    rate_hz=200,
    channels=8,
    layout="ring",
    split="Session training0 to train, Test0 and Test1 to test (Côté-Allard et al. 2019).",
    trains_on=lambda clip: clip.session == "training0",
    tests_on=lambda clip: clip.session != "training0",
    find_people=lambda folder: _people(
        folder / "EvaluationDataset", folder / "PreTrainingDataset", "((?:Male|Female)[0-9]+)"
    ),
    list_takes=_myo_takes,
)
READINGS = Dataset(
    name="myo-readings",
    credit="aljazfrancic/myo-readings-dataset",
    licence="MIT",
    home="github.com/aljazfrancic/myo-readings-dataset",
    rate_hz=200,
    channels=8,
    layout="ring",
    split="Session 1 to train, sessions 2 and 3 to test (ours).",
    trains_on=lambda clip: clip.session == "1",
    tests_on=lambda clip: clip.session != "1",
    find_people=lambda folder: _people(folder / "evaluation", folder / "pretraining", "([0-9]+)-[0-9]+"),
    list_takes=_readings_takes,
    cut=_cut_readings,
)
