"""Times LibEMG's live step: its filter, WENG features and LDA.

Each line of input starts a round, and gives the number of samples to filter on each step.

LibEMG pins NumPy 1, so this runs in a Python of its own and imports nothing of myorelay.
"""

import json
import sys
from time import perf_counter

import numpy as np
from libemg.emg_predictor import EMGClassifier
from libemg.feature_extractor import FeatureExtractor
from libemg.filtering import Filter
from libemg.utils import get_windows

_STEPS = 100


def main(path: str) -> None:
    data = np.load(path)
    rate_hz, window, hop = data["shape"].tolist()
    filters, extractor, options = Filter(rate_hz), FeatureExtractor(), {"WENG_fs": rate_hz}
    filters.install_filters({"name": "highpass", "cutoff": 20, "order": 2})
    filters.install_filters({"name": "notch", "cutoff": 50, "bandwidth": 2})
    features = extractor.extract_features(["WENG"], get_windows(filters.filter(data["training"]), window, hop), options)
    targets = np.unique(data["labels"], return_inverse=True)[1][window - 1 :: hop]
    classifier = EMGClassifier("LDA")
    classifier.fit({"training_features": features, "training_labels": targets})

    samples = data["samples"]
    for filtered in map(int, sys.stdin):
        began = perf_counter()
        for start in range(0, _STEPS * hop, hop):
            newest = get_windows(filters.filter(samples[start : start + filtered])[-window:], window, window)
            classifier.model.predict_proba(extractor.extract_features(["WENG"], newest, options)["WENG"]).argmax()
        print(json.dumps({"step_ms": 1000 * (perf_counter() - began) / _STEPS}), flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
