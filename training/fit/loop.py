"""Training a network by gradient descent."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import torch
from torch import nn

from myorelay.models.base import Method, Schedule, Shape
from myorelay.models.networks.base import Network
from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.errors import MyorelayError
from myorelay.stream.inference.model import MAX_MODEL_MIB
from myorelay.stream.inference.tasks import Task
from myorelay.training.data.windows import WindowDataset
from myorelay.training.fit.checkpoint import Checkpoint

log = logging.getLogger(__name__)

_FEWEST_STEPS = 30  # in an epoch, however few windows there are
_FEWEST_SHARED = 100_000  # weights; on a smaller network, threads spend their time waiting for each other
_LONGEST_GRADIENT = 5.0
_MOMENTUM = 0.9
_CHECKPOINT_EVERY_S = 10.0


@dataclass(frozen=True)
class TrainingData:
    """What a network is to learn. `front` turns windows into its input."""

    train: WindowDataset
    validation: WindowDataset
    front: Callable[[Floats], Floats]
    augment: Callable[[Floats, np.random.Generator], Floats]
    rest: int | None  # the index of the rest label
    task: Task

    @cached_property
    def outputs(self) -> int:
        return int(self.train.label_indices.max()) + 1


def new_network(method: Method, shape: Shape, seed: int) -> Network:
    """Refuses one that is too large for a model file, before it takes any memory."""
    with torch.device("meta"):
        outline = method.network(shape)
    if outline and (size_mib := 4 * _count(outline) / 2**20) > MAX_MODEL_MIB:
        raise MyorelayError(
            f"On windows of {shape.window} x {shape.channels}, this network takes {size_mib:.0f} MiB, and a model may "
            f"be at most {MAX_MODEL_MIB} MiB. Take a shorter window, narrower layers or the live preset."
        )
    torch.manual_seed(seed)
    network = method.network(shape)
    assert network
    return network


def weights_of(network: Network) -> dict[str, Floats]:
    return {name: t.cpu().numpy().copy() for name, t in network.state_dict().items() if t.is_floating_point()}


def set_weights(network: Network, weights: Mapping[str, Floats]) -> None:
    """Those that are not named stay as they are."""
    network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()}, strict=False)


def run_network(
    network: Network, front: Callable[[Floats], Floats], bank: WindowDataset, task: Task
) -> tuple[Floats, Floats]:
    """Return the scores and the codes of all the windows."""
    device = next(network.eval().parameters()).device
    with torch.no_grad():
        pieces = (torch.from_numpy(front(batch)).to(device) for batch in bank.batches(network.most_at_once))
        logits, codes = zip(*(network(piece)[:2] for piece in pieces), strict=True)
    return task.activate(torch.cat(logits)).cpu().numpy(), torch.cat(codes).cpu().numpy()


@dataclass(frozen=True)
class Trainer:
    """Each epoch has a seed of its own, so a run that resumes from `checkpoint` ends as an unbroken one would."""

    network: Network
    data: TrainingData
    schedule: Schedule
    tuning: bool
    seed: int
    checkpoint: Path | None
    progress: Callable[[float, str], None]

    def run(self) -> None:
        """Leaves the network on the CPU, with the weights that did best on the validation split."""
        state = Checkpoint(weights=weights_of(self.network))
        if self.checkpoint and self.checkpoint.exists():
            state = Checkpoint.load(self.checkpoint)
            log.info("Going on from %s.", self.checkpoint)
        self.network.to(torch.accelerator.current_accelerator(check_available=True) or "cpu")
        passes = self.network.tuning_passes() if self.tuning else [[]]
        threads = torch.get_num_threads()
        try:
            torch.set_num_threads(1 if _count(self.network) < _FEWEST_SHARED else threads)
            for stage in range(state.stage, len(passes)):
                self._run_pass(state, passes[stage], len(passes))
                state = Checkpoint(stage + 1, weights=state.best)
        except torch.OutOfMemoryError as error:
            raise MyorelayError("The GPU is out of memory. Take fewer windows at once, as in batch=32.") from error
        finally:
            torch.set_num_threads(threads)
        set_weights(self.network.cpu(), state.weights)

    def _run_pass(self, state: Checkpoint, frozen: list[nn.Module], passes: int) -> None:
        schedule = self.schedule
        epochs = schedule.tuning_epochs if self.tuning else schedule.epochs
        rate = schedule.tuning_rate if self.tuning else schedule.learning_rate
        steps = max(_FEWEST_STEPS, math.ceil(len(self.data.train) / schedule.batch))
        steps = min(steps, schedule.steps or steps)
        set_weights(self.network.requires_grad_(), state.weights)
        for layer in frozen:
            layer.requires_grad_(False)
        optimiser = _optimiser(self.network, schedule, state.optimiser)
        saved_at, news = -math.inf, ""
        while state.epoch < epochs and state.epoch - state.best_epoch <= schedule.patience:
            random = np.random.default_rng([self.seed, state.stage, state.epoch])
            torch.manual_seed(int(random.integers(1 << 62)))
            place = f"pass {state.stage + 1} of {passes}, " * (passes > 1) + f"epoch {state.epoch + 1} of {epochs}"
            loss = 0.0
            for step, which in enumerate(self._draw(random, steps), state.epoch * steps):
                done = step / (epochs * steps)
                optimiser.param_groups[0]["lr"] = _scheduled_rate(rate, step, steps, epochs)
                loss += self._step(optimiser, which, random) / steps
                if not math.isfinite(loss):
                    raise self._diverged(place, rate)
                self.progress((state.stage + done) / passes, place + news)
            state.weights, score = weights_of(self.network), self._validate()
            if not (math.isfinite(score) and all(np.isfinite(array).all() for array in state.weights.values())):
                raise self._diverged(place, rate)
            if score >= state.best_score:
                state.best, state.best_score, state.best_epoch = state.weights, score, state.epoch
            state.epoch += 1
            news = f": loss {loss:.3f}" + f", validation {score:.3f}" * bool(len(self.data.validation))
            if self.checkpoint and time.monotonic() - saved_at >= _CHECKPOINT_EVERY_S:
                state.optimiser = _moments(optimiser)
                state.save(self.checkpoint)
                saved_at = time.monotonic()

    def _draw(self, random: np.random.Generator, steps: int) -> Ints:
        """Steps x batch: windows."""
        targets = self.data.train.label_indices
        odds = class_odds(np.bincount(targets), self.schedule.balance, self.data.rest)[targets]
        return random.choice(len(targets), (steps, self.schedule.batch), p=odds / odds.sum())

    def _step(self, optimiser: torch.optim.Optimizer, which: Ints, random: np.random.Generator) -> float:
        data, device = self.data, next(self.network.parameters()).device
        inputs = torch.from_numpy(data.front(data.augment(data.train.batch(which), random))).to(device)
        targets = torch.from_numpy(data.task.targets(data.train.label_indices[which], data.outputs)).to(device)
        network = self.network.train()
        pieces = zip(*(torch.split(each, network.most_at_once) for each in (inputs, targets)), strict=True)
        shares = [(len(some) / len(which), network.losses(some, theirs, data.task.loss)) for some, theirs in pieces]
        total = 0.0
        for _ in range(network.updates):
            network.zero_grad()
            for share, losses in shares:
                torch.autograd.backward(loss := next(losses) * share)
                total += loss.item() / network.updates
            nn.utils.clip_grad_norm_(network.parameters(), _LONGEST_GRADIENT)
            optimiser.step()
        return total

    def _validate(self) -> float:
        """Return the task's metric on the validation split, or 0 if there is none."""
        data = self.data
        if not len(data.validation):
            return 0.0
        scores, _ = run_network(self.network, data.front, data.validation, data.task)
        return data.task.metric(scores, data.task.targets(data.validation.label_indices, data.outputs))

    def _diverged(self, place: str, rate: float) -> MyorelayError:
        if self.checkpoint:
            self.checkpoint.unlink(missing_ok=True)
        option = "tuning_rate" if self.tuning else "learning_rate"
        return MyorelayError(
            f"The loss turned NaN in {place}, so no model was written. Lower {option} from {rate:g}, "
            "and check the recordings for huge values."
        )


def class_odds(counts: Ints, balance: str, rest: int | None) -> Floats:
    """How likely one window of each class is to be drawn, beside the others."""
    if balance == "classes":
        return 1 / np.maximum(counts, 1)
    odds = np.ones(len(counts))
    if balance == "rest" and rest is not None:
        odds[rest] = min(1, np.delete(counts, rest).max() / counts[rest])
    return odds


def _scheduled_rate(peak_rate: float, step: int, steps_per_epoch: int, epochs: int) -> float:
    """Return the learning rate: a linear warm-up of at most one epoch, times a cosine decay.

    It depends on the step alone. torch's schedulers hold state, which a checkpoint would have to store.
    """
    warm_up = min(1.0, (step + 1) / min(steps_per_epoch, 0.1 * epochs * steps_per_epoch))
    return peak_rate * warm_up * (1 + math.cos(math.pi * (step / (epochs * steps_per_epoch)))) / 2


def _count(network: Network) -> int:
    return sum(parameter.numel() for parameter in network.parameters())


def _optimiser(network: Network, schedule: Schedule, moments: Mapping[str, Floats]) -> torch.optim.Optimizer:
    learning = [parameter for parameter in network.parameters() if parameter.requires_grad]
    optimiser = (
        torch.optim.SGD(learning, momentum=_MOMENTUM, weight_decay=schedule.weight_decay)
        if schedule.optimiser == "sgd"
        else torch.optim.AdamW(learning, weight_decay=schedule.weight_decay, fused=True)
    )
    stored = optimiser.state_dict()
    for name, array in moments.items():
        index, _, key = name.partition("/")
        stored["state"].setdefault(int(index), {})[key] = torch.tensor(array)
    optimiser.load_state_dict(stored)
    return optimiser


def _moments(optimiser: torch.optim.Optimizer) -> dict[str, Floats]:
    by_parameter = optimiser.state_dict()["state"].items()
    return {f"{i}/{key}": tensor.cpu().numpy() for i, each in by_parameter for key, tensor in each.items()}
