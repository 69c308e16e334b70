"""Divides each person's clips into those to train on and those to test on, before any window is cut."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from statistics import median_low
from typing import Any

import numpy as np

from myorelay.stream.errors import MyorelayError, unknown_name
from myorelay.training.data.clips import Clip, Clips
from myorelay.training.data.corpus import Corpus, joined
from myorelay.training.data.folder_roles import Members
from myorelay.training.data.windows import WindowDataset

KINDS = ("paper", "repetition", "cross-validation", "session", "person", "random-windows")
LEAKAGE_WARNING = (
    "Under a random split of windows, each test window shares most of its samples with training windows. "
    "The score says nothing of live use, and serves only to compare with papers that split so."
)
_RANDOM_TEST_SHARE = 0.2
_MAX_FOLDS = 5  # of a person's cross-validation
_VALIDATION_PARTS = 6  # One part in this many is held out for validation.
_MIN_REPETITIONS_TO_SPARE_ONE = 5


@dataclass(frozen=True)
class Fold:
    """One person's clips to train on and to test on. `others` loads every clip of the other people.

    Under cross-validation a person has several folds, which `index` counts from 0.
    """

    person: str
    train: Clips
    test: Clips
    others: Callable[[], Clips]
    index: int = 0

    def summary(self) -> dict[str, Any]:
        return {"person": self.person, "train": _describe_side(self.train), "test": _describe_side(self.test)}


@dataclass(frozen=True)
class Split:
    """A way to divide clips, which is one of `KINDS`. A side whose repetitions are named keeps only those.

    If it is `pooled`, every person's fold trains on the training clips of all the people.
    """

    kind: str
    train_repetitions: tuple[int, ...] = ()
    test_repetitions: tuple[int, ...] = ()
    seed: int = 0
    pooled: bool = False

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown_name("split", self.kind, KINDS)
        if self.kind == "cross-validation" and (self.train_repetitions or self.test_repetitions):
            raise MyorelayError("Cross-validation tests every repetition in turn, so name none.")
        if self.pooled and self.kind in ("cross-validation", "person"):
            raise MyorelayError(f"The {self.kind} split cannot be pooled. Choose another, or leave out --pooled.")
        if self.kind == "repetition" and (both := sorted({*self.train_repetitions} & {*self.test_repetitions})):
            raise MyorelayError(f"Repetition {both[0]} cannot be both trained and tested on.")

    @property
    def leaks(self) -> bool:
        """Whether test windows share samples with training windows."""
        return self.kind == "random-windows"

    def describe(self, corpus: Corpus) -> str:
        named = self.train_repetitions or self.test_repetitions
        text = {
            "paper": corpus.dataset.split if corpus.dataset else "",
            "repetition": "By repetition." if named else "The last third of each person's repetitions to test.",
            "cross-validation": f"Each person's repetitions in up to {_MAX_FOLDS} folds, each in turn to test.",
            "session": "Each person's first session to train, the later ones to test.",
            "person": "Each person in turn to test, all the others to train.",
            "random-windows": f"A random {_RANDOM_TEST_SHARE:.0%} of each person's windows to test.",
        }[self.kind]
        for side, numbers in ("Training", self.train_repetitions), ("Testing", self.test_repetitions):
            if numbers:
                text += f" {side} takes only repetition {', '.join(map(str, numbers))}."
        return f"{text} One model learns from all the people." if self.pooled else text

    def folds(self, corpus: Corpus) -> Iterator[Fold]:
        """Yield each person's folds. A person's clips stay in memory only if another person's fold needs them."""
        if not self.pooled:
            yield from self._own_folds(corpus)
            return
        folds = list(self._own_folds(corpus))
        train = joined(corpus.name, [fold.train for fold in folds])
        for fold in folds:
            self._check(fold.person, train, fold.test)
            yield replace(fold, train=train)

    def _own_folds(self, corpus: Corpus) -> Iterator[Fold]:
        if self.kind == "paper" and corpus.dataset is None:
            raise MyorelayError("Only a public dataset has a paper's split. Split by repetition, session or person.")
        load_cached = cache(corpus.load)

        def others(person: str) -> Clips:
            if len(corpus.people) < 2:
                raise MyorelayError(f"{corpus.name} is one person, so there are no others to train on.")
            return joined(
                f"{corpus.name} but {person}", [load_cached(other) for other in corpus.people if other != person]
            )

        for person in corpus.people:
            clips = corpus.load(person)
            if self.kind == "cross-validation":
                sides = _each_repetition_in_turn(clips)
            else:
                sides = [(others(person), clips) if self.kind == "person" else self._divide(clips, corpus)]
            for index, (train, test) in enumerate(sides):
                train = _only_repetitions(train, self.train_repetitions)
                test = _only_repetitions(test, self.test_repetitions)
                self._check(person, train, test)
                yield Fold(person, train, test, partial(others, person), index)

    def _divide(self, clips: Clips, corpus: Corpus) -> tuple[Clips, Clips]:
        if self.leaks:
            return _split_windows_at_random(clips, np.random.default_rng(self.seed))
        if self.kind == "paper" and corpus.dataset:
            return _where(clips, corpus.dataset.is_train), _where(clips, corpus.dataset.is_test)
        if self.kind == "session":
            first = clips.items[0].session
            return _where(clips, lambda c: c.session == first), _where(clips, lambda c: c.session != first)
        return _by_repetition(clips, self._tested_repetitions(clips))

    def _tested_repetitions(self, clips: Clips) -> Sequence[int]:
        """Return the repetitions named for testing, or else those not named for training, or else the last third."""
        if self.test_repetitions:
            return self.test_repetitions
        numbers = sorted({clip.repetition for clip in clips.items})
        if self.train_repetitions:
            return [number for number in numbers if number not in self.train_repetitions]
        return numbers[-max(1, len(numbers) // 3) :]

    def _check(self, person: str, train: Clips, test: Clips) -> None:
        for side, clips in ("train", train), ("test", test):
            if not clips.items:
                raise MyorelayError(
                    f"The {self.kind} split leaves {person} nothing to {side} on. "
                    "It needs two sessions, or two repetitions, and any that are named must exist."
                )
        if missing := [label for label in test.labels if label not in train.labels]:
            raise MyorelayError(f"{person} has {', '.join(missing)} to test on, but none to train on. Record it twice.")
        if not self.leaks and (shared := train.digests & test.digests):
            label = next(clip.label for clip in test.items if clip.digest in shared)
            raise MyorelayError(f"A clip of {label} is in both sides of {person}'s split. Remove the copy.")


def default_kind(corpus: Corpus) -> str:
    return "paper" if corpus.dataset else "repetition"


def members_under(kind: str | None) -> Members:
    """Return what a split of this kind takes the entries of a user's folder to be."""
    return "person" if kind == "person" else "session" if kind == "session" else None


def split_last_repetition(clips: Clips, min_samples: int) -> tuple[Clips, Clips]:
    """Return the clips to fit on, and the last repetition of each label that has several of at least `min_samples`.

    A label that comes more often than the others, as rest does between gestures, gives up the same share as they do.
    """
    usable = [clip for clip in clips.items if len(clip.samples) >= min_samples]
    counts = Counter(clip.label for clip in usable)
    repetitions = max(2, median_low(counts.values())) if counts else 2
    to_keep = {label: n if n == 1 else n - max(1, n // repetitions) for label, n in counts.items()}
    kept: list[Clip] = []
    held_out: list[Clip] = []
    for clip in usable:
        to_keep[clip.label] -= 1
        (kept if to_keep[clip.label] >= 0 else held_out).append(clip)
    return replace(clips, items=tuple(kept)), replace(clips, items=tuple(held_out))


def split_validation(dataset: WindowDataset, clips: Clips) -> tuple[WindowDataset, WindowDataset]:
    """Return windows to train on, and others by which to stop early. They share no sample.

    A person's last repetitions of a class are held out. Where there are too few, a sixth of each repetition is held
    out instead, from a different place in each. No class is left without windows to train on.
    """
    ends = np.cumsum([len(clip.samples) for clip in clips.items])
    spans_by_class = defaultdict(list)
    for clip, end in zip(clips.items, ends.tolist(), strict=True):
        if len(clip.samples) >= dataset.window:
            spans_by_class[clip.person, clip.label].append((end - len(clip.samples), end))
    held_out = np.zeros(len(dataset.signal), dtype=bool)
    for spans in spans_by_class.values():
        for i, (start, end) in enumerate(spans):
            if len(spans) >= _MIN_REPETITIONS_TO_SPARE_ONE:
                held_out[start:end] = i >= len(spans) - max(1, len(spans) // _VALIDATION_PARTS)
            elif (length := max(dataset.window, (end - start) // _VALIDATION_PARTS)) <= (end - start) // 3:
                first = end - length - (end - start - length) * i // len(spans)
                held_out[first : first + length] = True
    cumulative = np.concatenate(([0], np.cumsum(held_out)))
    held_in_window = cumulative[dataset.starts + dataset.window] - cumulative[dataset.starts]
    labels = dataset.label_indices
    held_in_window[~np.isin(labels, labels[held_in_window == 0])] = 0
    return dataset.subset(held_in_window == 0), dataset.subset(held_in_window == dataset.window)


def _where(clips: Clips, keep: Callable[[Clip], bool]) -> Clips:
    return replace(clips, items=tuple(filter(keep, clips.items)))


def _by_repetition(clips: Clips, tested: Sequence[int]) -> tuple[Clips, Clips]:
    return _where(clips, lambda c: c.repetition not in tested), _where(clips, lambda c: c.repetition in tested)


def _each_repetition_in_turn(clips: Clips) -> list[tuple[Clips, Clips]]:
    numbers = sorted({clip.repetition for clip in clips.items})
    return [_by_repetition(clips, each.tolist()) for each in np.array_split(numbers, min(_MAX_FOLDS, len(numbers)))]


def _only_repetitions(clips: Clips, repetitions: tuple[int, ...]) -> Clips:
    return _where(clips, lambda clip: not repetitions or clip.repetition in repetitions)


def _split_windows_at_random(clips: Clips, random: np.random.Generator) -> tuple[Clips, Clips]:
    train, test = [], []
    for clip in clips.items:
        tested = random.random(len(clip.samples)) < _RANDOM_TEST_SHARE
        admitted = np.ones_like(tested) if clip.admitted is None else clip.admitted
        train.append(replace(clip, admitted=admitted & ~tested))
        test.append(replace(clip, admitted=admitted & tested))
    return replace(clips, items=tuple(train)), replace(clips, items=tuple(test))


def _describe_side(clips: Clips) -> dict[str, Any]:
    return {
        "people": list(dict.fromkeys(clip.person for clip in clips.items)),
        "sessions": list(dict.fromkeys(clip.session for clip in clips.items if clip.session)),
        "repetitions": sorted({clip.repetition for clip in clips.items}),
        "clips": len(clips.items),
        "seconds": round(sum(len(clip.samples) for clip in clips.items) / clips.rate_hz, 1),
    }
