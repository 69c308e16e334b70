"""Execution providers and threads."""

import numpy as np
import onnxruntime
import pytest

from myorelay.stream.inference.model import load_model_on
from myorelay.stream.inference.runtime import ProviderError, Runtime
from myorelay.stream.pipeline import Pipeline
from tests.in_process import refused
from tests.support import act


@pytest.mark.parametrize("name", ["cpu", "CPU", "CPUExecutionProvider"])
def test_a_provider_has_a_short_name_in_any_case(name):
    assert Runtime(name).provider_name() == "CPUExecutionProvider"


@pytest.mark.parametrize("name", ["quantum", "azure"])
def test_a_provider_that_cannot_run_a_model_here_is_refused_with_those_that_can(name, model_path):
    line = refused("serve", "--model", model_path, "--source", "sim", "--provider", name)
    assert f"no execution provider '{name}'" in line
    assert "cpu" in line


@pytest.mark.filterwarnings("ignore:Specified provider")
def test_a_provider_that_does_not_start_is_never_replaced_in_silence(model_path, monkeypatch):
    monkeypatch.setattr(Runtime, "provider_name", lambda self: "CUDAExecutionProvider")
    if "CUDAExecutionProvider" in onnxruntime.get_available_providers():
        pytest.skip("This machine has CUDA.")
    with pytest.raises(ProviderError, match="CUDAExecutionProvider could not start"):
        load_model_on(Runtime("cuda"), model_path)


@pytest.mark.parametrize("kind", ["model", "targets_model"])
def test_a_runtime_that_copies_its_buffers_gives_the_same_predictions(kind, request):
    model = request.getfixturevalue(kind)
    samples = act(("rest", 1), ("close", 1))
    usual, threaded = (Pipeline(each).push(samples) for each in (model, model.on(Runtime(threads=2))))
    assert [each.gesture for each in threaded] == [each.gesture for each in usual]
    numbers = [[[*each.scores.values(), *each.values.values()] for each in run] for run in (usual, threaded)]
    assert np.ptp(numbers[0], axis=0).max() > 0.1
    np.testing.assert_allclose(*numbers, atol=1e-3)


def test_a_service_says_what_runs_its_model_and_keeps_it_when_a_recording_begins(start, model_path):
    service = start("serve", "--model", model_path, "--source", "sim", "--threads", 2)
    assert "run on CPUExecutionProvider, with 2 threads" in service.log
    service.post("/v1/recording/start")
    assert service.get("/v1/latency").items() >= {"provider": "CPUExecutionProvider", "threads": 2}.items()
