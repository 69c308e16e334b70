"""Trains a network by gradient descent."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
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
from myorelay.training.fit.progress import Progress
from myorelay.training.fit.sampling import draw_batches

log = logging.getLogger(__name__)

_MIN_WEIGHTS_FOR_THREADS = 100_000  # On a smaller network, threads mostly wait for each other.
_MOMENTUM = 0.9
_CHECKPOINT_EVERY_S = 10.0


@dataclass(frozen=True)
class TrainingData:
    """The windows and the task that a network is to learn. `front` turns windows into the network's input."""

    train: WindowDataset
    validation: WindowDataset
    front: Callable[[Floats], Floats]
    augment: Callable[[Floats, np.random.Generator], Floats]
    rest: int | None  # the index of the rest label
    task: Task


def new_network(method: Method, shape: Shape, seed: int) -> Network:
    """Return an untrained network. One that is too large for a model file is refused before it takes any memory."""
    with torch.device("meta"):
        skeleton = method.network(shape)
    if skeleton and (size_mib := 4 * _parameter_count(skeleton) / 2**20) > MAX_MODEL_MIB:
        raise MyorelayError(
            f"On windows of {shape.window} x {shape.channels}, this network takes {size_mib:.0f} MiB, and a model may "
            f"be at most {MAX_MODEL_MIB} MiB. Take a shorter window, narrower layers or the live preset."
        )
    torch.manual_seed(seed)
    network = method.network(shape)
    assert network
    return network


def training_device() -> torch.device:
    """Return the GPU if torch finds one, and otherwise the CPU."""
    return torch.accelerator.current_accelerator(check_available=True) or torch.device("cpu")


def weights_of(network: Network) -> dict[str, Floats]:
    """Return copies of the network's floating-point parameters and buffers, by name."""
    return {name: t.cpu().numpy().copy() for name, t in network.state_dict().items() if t.is_floating_point()}


def set_weights(network: Network, weights: Mapping[str, Floats]) -> None:
    """Load these weights into the network. Those that are not named stay as they are."""
    network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()}, strict=False)


def run_network(
    network: Network, front: Callable[[Floats], Floats], dataset: WindowDataset, task: Task
) -> tuple[Floats, Floats]:
    """Return the scores of all the windows, and their codes, which are the inputs of the network's classifier layer."""
    device = next(network.eval().parameters()).device
    with torch.no_grad():
        pieces = (torch.from_numpy(front(batch)).to(device) for batch in dataset.batches(network.max_batch))
        logits, codes = zip(*(network(piece)[:2] for piece in pieces), strict=True)
    return task.activate(torch.cat(logits)).cpu().numpy(), torch.cat(codes).cpu().numpy()


@dataclass(frozen=True)
class Trainer:
    """Trains a network, and stops early when its validation score no longer improves.

    `tuning` selects fine-tuning from another model's weights. Each epoch has a seed of its own, so a run that resumes
    from `checkpoint` ends with the same weights as an uninterrupted one.
    """

    network: Network
    data: TrainingData
    schedule: Schedule
    tuning: bool
    seed: int
    checkpoint: Path | None
    progress: Progress

    def run(self, frozen_by_pass: list[list[nn.Module]] | None = None) -> float:
        """Train the network, leave it on the CPU with the weights that are kept, and return their validation score.

        `frozen_by_pass` replaces the network's own passes.
        """
        state = Checkpoint(weights=weights_of(self.network))
        if self.checkpoint and self.checkpoint.exists():
            state = Checkpoint.load(self.checkpoint)
            log.info("Going on from %s.", self.checkpoint)
        self.network.to(training_device())
        frozen_by_pass = frozen_by_pass or (self.network.tuning_passes() if self.tuning else [[]])
        threads, score = torch.get_num_threads(), 0.0
        try:
            torch.set_num_threads(1 if _parameter_count(self.network) < _MIN_WEIGHTS_FOR_THREADS else threads)
            for pass_index in range(state.pass_index, len(frozen_by_pass)):
                self._run_pass(state, frozen_by_pass[pass_index], len(frozen_by_pass))
                state, score = Checkpoint(pass_index + 1, weights=state.best), state.best_score
        except torch.OutOfMemoryError as error:
            raise MyorelayError("The GPU is out of memory. Take fewer windows at once, as in batch=32.") from error
        finally:
            torch.set_num_threads(threads)
        set_weights(self.network.cpu(), state.weights)
        return score

    def _run_pass(self, state: Checkpoint, frozen: list[nn.Module], passes: int) -> None:
        """Run the remaining epochs of one of the `passes`, with these layers frozen, and update `state` in place."""
        schedule = self.schedule
        epochs = schedule.tuning_epochs if self.tuning else schedule.epochs
        rate = schedule.tuning_rate if self.tuning else schedule.learning_rate
        patience = (schedule.tuning_patience if self.tuning else 0) or schedule.patience
        min_gain = schedule.tuning_gain if self.tuning else 0.0
        set_weights(self.network.requires_grad_(), state.weights)
        for layer in frozen:
            layer.requires_grad_(False)
        optimiser = _new_optimiser(self.network, schedule, state.optimiser)
        saved_at, last_results = -math.inf, ""
        while state.epoch < epochs and state.epoch - state.best_epoch <= patience:
            random = np.random.default_rng([self.seed, state.pass_index, state.epoch])
            torch.manual_seed(int(random.integers(1 << 62)))
            position = f"epoch {state.epoch + 1} of {epochs}"
            if passes > 1:
                position = f"pass {state.pass_index + 1} of {passes}, {position}"
            batches = draw_batches(self.data.train.label_indices, schedule, self.data.rest, random)
            loss, steps = 0.0, len(batches)
            for step, window_indices in enumerate(batches, state.epoch * steps):
                done = step / (epochs * steps)
                optimiser.param_groups[0]["lr"] = _scheduled_rate(schedule, rate, step, steps, epochs)
                loss += self._step(optimiser, window_indices, random) / steps
                if not math.isfinite(loss):
                    raise self._diverged(position, rate)
                self.progress((state.pass_index + done) / passes, position + last_results)
            state.weights, score = weights_of(self.network), self._validate()
            if not (math.isfinite(score) and all(np.isfinite(array).all() for array in state.weights.values())):
                raise self._diverged(position, rate)
            if score >= state.best_score + min_gain or not len(self.data.validation):
                state.best_epoch = state.epoch
            if score >= state.best_score:
                state.best, state.best_score = state.weights, score
            state.epoch += 1
            last_results = f": loss {loss:.3f}"
            if len(self.data.validation):
                last_results += f", validation {score:.3f}"
            if self.checkpoint and time.monotonic() - saved_at >= _CHECKPOINT_EVERY_S:
                state.optimiser = _optimiser_arrays(optimiser)
                state.save(self.checkpoint)
                saved_at = time.monotonic()

    def _step(self, optimiser: torch.optim.Optimizer, window_indices: Ints, random: np.random.Generator) -> float:
        """Learn from one batch, and return its loss. A large batch accumulates its gradients piece by piece."""
        data, device = self.data, next(self.network.parameters()).device
        inputs = torch.from_numpy(data.front(data.augment(data.train.batch(window_indices), random))).to(device)
        targets = torch.from_numpy(data.train.answers[window_indices]).to(device)
        network = self.network.train()
        pieces = zip(*(torch.split(each, network.max_batch) for each in (inputs, targets)), strict=True)
        losses_by_piece = [(len(x) / len(window_indices), network.losses(x, y, data.task.loss)) for x, y in pieces]
        total = 0.0
        for _ in range(network.updates):
            network.zero_grad()
            for share, losses in losses_by_piece:
                loss = next(losses) * share
                torch.autograd.backward(loss)
                total += loss.item() / network.updates
            if self.schedule.clip:
                nn.utils.clip_grad_norm_(network.parameters(), self.schedule.clip)
            optimiser.step()
        return total

    def _validate(self) -> float:
        """Return the score on the validation split, from 0 for the worst to 1 for the best, or 0 if there is none."""
        data = self.data
        if not len(data.validation):
            return 0.0
        scores, _ = run_network(self.network, data.front, data.validation, data.task)
        labels = data.validation.label_indices
        if self.schedule.keep == "probability" or not data.task.has_classes:
            return data.task.metric(scores, data.validation.answers)
        of_true_class = np.maximum(scores[np.arange(len(labels)), labels], np.finfo(scores.dtype).tiny)
        return float(np.exp(np.log(of_true_class).mean()))  # e to the power of minus the cross-entropy

    def _diverged(self, position: str, rate: float) -> MyorelayError:
        """Delete the checkpoint, which would only diverge again, and return the error to raise."""
        if self.checkpoint:
            self.checkpoint.unlink(missing_ok=True)
        option = "tuning_rate" if self.tuning else "learning_rate"
        return MyorelayError(
            f"The loss turned NaN in {position}, so no model was written. Lower {option} from {rate:g}, "
            "and check the recordings for huge values."
        )


def _scheduled_rate(schedule: Schedule, peak_rate: float, step: int, steps_per_epoch: int, epochs: int) -> float:
    """Return the learning rate: a linear warm-up of at most one epoch, times a cosine decay, if either is on.

    It depends on the step alone. torch's schedulers hold state, which a checkpoint would have to store.
    """
    warm_up = min(1.0, (step + 1) / min(steps_per_epoch, 0.1 * epochs * steps_per_epoch)) if schedule.warm_up else 1.0
    angle = math.pi * (step / (epochs * steps_per_epoch)) if schedule.decay == "cosine" else 0.0
    return peak_rate * warm_up * (1 + math.cos(angle)) / 2


def _parameter_count(network: Network) -> int:
    return sum(parameter.numel() for parameter in network.parameters())


def _new_optimiser(network: Network, schedule: Schedule, arrays: Mapping[str, Floats]) -> torch.optim.Optimizer:
    """Return an optimiser for the layers that are not frozen, with any state that a checkpoint holds in `arrays`."""
    trainable = [parameter for parameter in network.parameters() if parameter.requires_grad]
    adam = torch.optim.AdamW if schedule.optimiser == "adamw" else torch.optim.Adam
    optimiser = (
        torch.optim.SGD(trainable, momentum=_MOMENTUM, weight_decay=schedule.weight_decay)
        if schedule.optimiser == "sgd"
        else adam(trainable, weight_decay=schedule.weight_decay, fused=True)
    )
    stored = optimiser.state_dict()
    for name, array in arrays.items():
        index, _, key = name.partition("/")
        stored["state"].setdefault(int(index), {})[key] = torch.tensor(array)
    optimiser.load_state_dict(stored)
    return optimiser


def _optimiser_arrays(optimiser: torch.optim.Optimizer) -> dict[str, Floats]:
    """Return the optimiser's state, such as its moments, as named arrays for a checkpoint."""
    by_parameter = optimiser.state_dict()["state"].items()
    return {f"{i}/{key}": tensor.cpu().numpy() for i, each in by_parameter for key, tensor in each.items()}
