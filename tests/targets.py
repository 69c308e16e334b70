"""Simulated recordings with two continuous targets: a wrist's angle in degrees, and a grip's force in newtons."""

import numpy as np

from myorelay.stream.sources.simulator import Controls, SimulatedArm

NAMES = ("angle", "force")
_PEAKS = {"flexion": (60, 0), "close": (0, 40), "extension": (-60, 0)}  # at an effort of 1


def moving(seconds, seed=0):
    """Return the samples at 200 Hz, and their targets. Each movement swells and fades for 2 s, and then rests for 1."""
    arm, random, samples, targets = SimulatedArm(seed=seed), np.random.default_rng(seed), [], []
    for movement in range(round(seconds / 3)):
        gesture, peak = list(_PEAKS)[movement % 3], random.uniform(0.6, 1.3)
        for effort in peak * np.sin(np.pi * np.minimum(np.arange(30), 20) / 20):
            arm.controls = Controls(gesture, effort) if effort > 0.01 else Controls("rest")
            samples.append(arm.generate(20))
            targets.append(np.tile(effort * np.array(_PEAKS[gesture]), (20, 1)))
    return np.concatenate(samples), np.concatenate(targets)


def save_with_targets(path, samples, targets, names=NAMES):
    """Write a table with a header. A NaN is an empty cell."""
    head = [f"ch{i + 1}" for i in range(samples.shape[1])] + list(names)
    rows = [",".join("" if np.isnan(x) else f"{x:.6g}" for x in row) for row in np.hstack((samples, targets))]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([",".join(head), *rows]) + "\n")
    return path


def r_squared(predictions, targets):
    """Return the lower R² of the two targets."""
    truth = targets[[p.sample for p in predictions]]
    errors = np.array([[p.values[name] for name in NAMES] for p in predictions]) - truth
    return min(1 - np.mean(errors**2, axis=0) / truth.var(axis=0))
