"""Greedy subtuning, which chooses the layers to fine-tune by their effect on the validation score."""

from dataclasses import replace

from torch import nn

from myorelay.stream.errors import MyorelayError
from myorelay.training.fit.loop import Trainer, set_weights, weights_of


def subtune(trainer: Trainer, layers: list[nn.Module]) -> None:
    """Fine-tune the network's classifier and a few of its `layers`, and leave the others as they were.

    Each round tries every remaining layer beside those already chosen, always from the initial weights, and chooses the
    best. It ends when a round gains nothing. No checkpoint is kept.
    """
    if not len(trainer.data.validation):
        raise MyorelayError("passes=greedy needs a validation split. Give longer recordings, and leave out keep=last.")
    trainer, network = replace(trainer, checkpoint=None), trainer.network
    initial = best = weights_of(network)
    remaining, best_score = list(layers), -1.0
    while remaining:
        chosen = None
        for layer in remaining:
            set_weights(network, initial)
            score = trainer.run([[other for other in remaining if other is not layer]])
            if score > best_score:
                chosen, best, best_score = layer, weights_of(network), score
        if chosen is None:
            break
        remaining.remove(chosen)
    set_weights(network, best)
