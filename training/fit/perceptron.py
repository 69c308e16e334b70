"""A perceptron with rectified hidden layers, trained by AdamW on sets of right answers or on continuous targets."""

from itertools import pairwise

import numpy as np
from scipy.special import softmax

from myorelay.stream.arrays import Floats, Mask
from myorelay.stream.memory.stored import Layer

_BETAS = 0.9, 0.99
_WEIGHT_DECAY = 0.1
_TINY = 1e-14  # It keeps values from becoming denormal, which would make a step many times slower.


class Perceptron:
    """`sizes` has the number of inputs, of units in each hidden layer, and of outputs."""

    def __init__(self, sizes: list[int], random: np.random.Generator) -> None:
        self.weights = [random.normal(0, (1 / n) ** 0.5, (n, m)).astype(np.float32) for n, m in pairwise(sizes)]
        self.biases = [np.zeros(size, np.float32) for size in sizes[1:]]
        self._moments = [(np.zeros_like(array), np.zeros_like(array)) for array in (*self.weights, *self.biases)]
        self._steps = 0

    def activations(self, inputs: Floats) -> list[Floats]:
        """Return the inputs, the activations of each hidden layer, and the logits."""
        layers = [inputs]
        for weights, biases in zip(self.weights[:-1], self.biases, strict=False):
            layers.append(np.maximum(layers[-1] @ weights + biases, 0))
        return [*layers, layers[-1] @ self.weights[-1] + self.biases[-1]]

    def margins(self, inputs: Floats, right: Mask) -> Floats:
        """Return how far each row's best right answer is ahead of its best wrong one, in logits."""
        logits = self.activations(inputs)[-1]
        return np.asarray(np.where(right, logits, -np.inf).max(axis=1) - np.where(right, -np.inf, logits).max(axis=1))

    def step(self, inputs: Floats, right: Mask, learning_rate: float) -> None:
        """Raise the total probability of each row's right answers."""
        *layers, logits = self.activations(inputs)
        error = (softmax(logits, axis=1) - softmax(np.where(right, logits, -np.inf), axis=1)) / len(inputs)
        error[np.abs(error) < _TINY] = 0
        self._descend(layers, error, learning_rate)

    def step_towards(self, inputs: Floats, targets: Floats, learning_rate: float) -> None:
        """Lower the squared error of the outputs."""
        *layers, outputs = self.activations(inputs)
        self._descend(layers, (outputs - targets) / len(inputs), learning_rate)

    def layers(self, centre: Floats, spread: float) -> tuple[Layer, ...]:
        """Return the layers of a network that was trained on `(inputs - centre) / spread`, for the plain inputs."""
        first = self.weights[0] / spread
        weights, biases = (first, *self.weights[1:]), (self.biases[0] - centre @ first, *self.biases[1:])
        return tuple(Layer(weights=w, biases=b) for w, b in zip(weights, biases, strict=True))

    def _descend(self, layers: list[Floats], error: Floats, learning_rate: float) -> None:
        """Take one step against the gradient, given the loss's gradient at the outputs."""
        of_weights: list[Floats] = []
        of_biases: list[Floats] = []
        for depth in reversed(range(len(layers))):
            of_weights.insert(0, layers[depth].T @ error)
            of_biases.insert(0, error.sum(axis=0))
            if depth:
                error = (error @ self.weights[depth].T) * (layers[depth] > 0)
        self._steps += 1
        size = learning_rate * (1 - _BETAS[1] ** self._steps) ** 0.5 / (1 - _BETAS[0] ** self._steps)
        arrays, gradients = (*self.weights, *self.biases), (*of_weights, *of_biases)
        for array, gradient, (mean, square) in zip(arrays, gradients, self._moments, strict=True):
            mean += (1 - _BETAS[0]) * (gradient + _TINY - mean)
            square += (1 - _BETAS[1]) * (gradient * gradient + _TINY - square)
            array -= size * mean / np.sqrt(square)
        for weights in self.weights:
            weights *= 1 - learning_rate * _WEIGHT_DECAY
