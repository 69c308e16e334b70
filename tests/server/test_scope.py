import json

import numpy as np

from myorelay.server.scope import Scope
from myorelay.stream.messages import encode


def test_a_large_array_is_thinned_about_its_offset_and_a_spike_survives():
    samples, scope = np.full((100, 128), 5000.0), Scope(2000, 128)
    samples[45:47, 1] += 35, -35
    assert scope.add(samples[:60], scale=10) is None
    message = scope.add(samples[60:], scale=10)
    assert (np.shape(message["high"]), len(message["activity"])) == ((5, 16), 128)
    assert [np.argwhere(message[side]).tolist() for side in ("low", "high")] == [[[2, 1]]] * 2
    assert (message["low"][2][1], message["high"][2][1]) == (-50, 50)


def test_samples_that_are_not_finite_leave_no_mark():
    scope = Scope(200, 2)
    for value in np.nan, np.inf, 1e308, 0:
        assert not np.any(json.loads(encode(scope.add(np.full((10, 2), value), None)))["high"])
