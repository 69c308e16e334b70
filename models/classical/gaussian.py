"""The default recogniser: shrinkage LDA on log amplitudes and correlations.

Linear discriminant analysis (LDA) fits a Gaussian to each class, all with one covariance. One short calibration shows
little of how a gesture varies. So the covariance is shrunk towards a diagonal one, and then widened by fixed amounts
along the ways in which EMG is known to change: overall effort, each electrode's gain, and the ring's rotation.
"""

import copy

import numpy as np
import onnx
from scipy import spatial  # Naming spatial.distance here can fail while another thread is loading SciPy.

from myorelay.models.base import Method, Preset
from myorelay.models.features.default import Features
from myorelay.stream.adaptation.geometry import Placement, RingGeometry
from myorelay.stream.adaptation.space import whitening_matrix
from myorelay.stream.arrays import Floats, Ints
from myorelay.stream.inference.card import GaussianClasses
from myorelay.stream.inference.layout import Layout

FAMILY = "gaussian"
PRESETS = dict.fromkeys(("live", "paper"), Preset(Method()))  # It has no paper and no options.

_SHRINKAGE = 0.02
_RING_SHARE = 0.5  # the share of the covariance that is replaced by its average over all rotations of the ring
_EFFORT_SD = 0.2  # in natural logarithms of amplitude
_GAIN_SD = 0.1
_CORRELATION_SD = 0.1


def fit_classes(embeddings: Floats, targets: Ints, features: Features, layout: Layout) -> GaussianClasses:
    """Fit the Gaussians to `embeddings` (windows x features). Targets count from 0, and each class weighs the same."""
    groups = [embeddings[targets == k].astype(np.float64) for k in range(targets.max() + 1)]
    means = np.array([group.mean(axis=0) for group in groups])
    residuals = [group - mean for group, mean in zip(groups, means, strict=True)]
    covariance = np.mean([r.T @ r / len(r) for r in residuals], axis=0)

    if layout.has_rings:
        geometry = RingGeometry(layout, features.table)
        rotated = [geometry.move_covariance(covariance, Placement(step)) for step in range(layout.columns)]
        covariance = (1 - _RING_SHARE) * covariance + _RING_SHARE * np.mean(rotated, axis=0)

    kinds, channels, _ = np.array(features.table).T
    kind_variance = np.bincount(kinds, np.diag(covariance)) / np.bincount(kinds)
    # With fewer windows than features, most directions show no variance, so the estimate needs more shrinkage.
    shrinkage = max(_SHRINKAGE, min(0.5, len(kinds) / len(embeddings) / 4))
    covariance = (1 - shrinkage) * covariance + np.diag(shrinkage * kind_variance[kinds] + 1e-6)
    covariance += np.diag(_CORRELATION_SD**2 * (features.gain == 0))
    same_channel = channels[:, None] == channels
    covariance += np.outer(features.gain, features.gain) * (_EFFORT_SD**2 + _GAIN_SD**2 * same_channel)

    whitener = whitening_matrix(covariance)
    spread = [max(float(np.median(np.mean((r @ whitener) ** 2, axis=1))), 1e-3) for r in residuals]
    return GaussianClasses(
        means=means,
        covariance=covariance,
        spread=np.array(spread),
        separability=separability(embeddings, targets, means, whitener),
        features=features.table,
    )


def separability(embeddings: Floats, targets: Ints, means: Floats, whitener: Floats) -> float:
    """Return the balanced accuracy, from 0 to 1, of choosing the nearest mean by Mahalanobis distance."""
    nearest = spatial.distance.cdist(embeddings @ whitener, means @ whitener).argmin(axis=1)
    return float(np.mean([np.mean(nearest[targets == k] == k) for k in np.unique(targets)]))


def linear_form(classes: GaussianClasses, log_priors: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the centre, weights and bias with which the logits are `(embedding - centre) @ weights + bias`."""
    centre = classes.means.mean(axis=0)  # keeps the sums small enough for float32
    weights = np.linalg.solve(classes.covariance, (classes.means - centre).T)
    return centre, weights, log_priors - 0.5 * np.sum((classes.means - centre).T * weights, axis=0)


def build_graph(features: Features, classes: GaussianClasses, log_priors: Floats) -> onnx.ModelProto:
    """Return a graph that computes the features, and then the LDA's posterior probabilities."""
    graph = copy.deepcopy(features.graph)
    centre, weights, bias = linear_form(classes, log_priors)
    graph.op("Softmax", graph.op("Gemm", graph.op("Sub", "embedding", centre), weights, bias), name="scores")
    return graph.model({"scores": len(bias), "embedding": len(centre)})
