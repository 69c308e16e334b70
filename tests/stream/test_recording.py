"""Recorded sessions: what they hold, that they replay exactly, and what is left when recording fails."""

import json
import resource
import signal
import subprocess
import time

import numpy as np
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st

from myorelay import MyorelayError, Pipeline, calibrate, read_recording
from myorelay.stream.engine import Engine
from myorelay.stream.io.formats.session import FORMAT_VERSION
from myorelay.stream.playback import SessionPlayback
from myorelay.stream.recorder import Recorder
from myorelay.stream.sources.base import SourceInfo
from tests import in_process
from tests.stream.test_engine import Fed
from tests.support import COMMAND, FORMATS, Outlet, act, cli, refusal, until


def told(messages):
    """Predictions and events, without what depends on the clock."""
    kept = (message for message in messages if message["type"] in ("prediction", "event"))
    return [{name: value for name, value in m.items() if name not in ("time", "latency_ms")} for m in kept]


def predicted(*arguments):
    return told(map(json.loads, in_process.run("predict", *arguments).stdout.splitlines()))


def streams_of(path):
    return {stream["info"]["name"][0]: stream for stream in pyxdf.load_xdf(path, dejitter_timestamps=False)[0]}


def stop(service):
    service.process.send_signal(signal.SIGINT)
    assert service.process.wait() == 0


def test_a_live_session_replays_as_it_was_sent_and_opens_in_pyxdf(model_path, start, tmp_path):
    outlet, path, samples = Outlet(), tmp_path / "session.xdf", act(("rest", 1), ("close", 1), ("open", 1)).astype("f4")
    samples[250, 3] = np.nan
    service = start(
        "serve", "--model", model_path, "--source", f"lsl:{outlet.name}", "--record", path, "--caution", 0.3
    )
    client, began = service.listen(), outlet.wait().clock
    outlet.play(samples[:350])
    client.wait("prediction", sample=349)
    client.wait_for_reason("no samples")
    outlet.play(samples[350:500])
    outlet.clock += 1
    outlet.play(samples[500:])
    client.wait("prediction", sample=599)
    assert client.wait_for_reason("no samples")["recording"]
    stop(service)

    live = told(client.messages)
    assert predicted(path) == predicted(model_path, path, "--caution", 0.3) == live
    assert "Given alone" in in_process.run("predict", model_path, path, "--no-adapt").stderr
    streams, recording = streams_of(path), read_recording(path)
    assert told(json.loads(text) for (text,) in streams["myorelay-predictions"]["time_series"]) == live
    for kept in streams[outlet.name]["time_series"], recording.samples:
        np.testing.assert_array_equal(kept, samples)
    stamps = began + np.arange(1, 601) / 200 + (np.arange(600) >= 500)
    np.testing.assert_allclose(streams[outlet.name]["time_stamps"], stamps, rtol=0, atol=1e-6)
    assert (recording.rate_hz, recording.gaps) == (200, (500,))

    again = start("serve", "--model", model_path, "--source", path, "--wait-for-client").listen()
    again.wait_for_reason("ended")
    assert again.messages[-1]["counts"]["gaps"] == 1
    assert not {m["sample"] for m in again.predictions} & set(range(500, 539))


def test_skips_steering_model_changes_and_another_stream_all_replay(model, tmp_path):
    other = calibrate({name: [act((name, 2), seed=9)] for name in ("rest", "open")}, rate_hz=200, window_ms=100)
    first, heard, path = Pipeline(model), [], tmp_path / "session.xdf"
    engine = Engine(Fed(), first, stall_ms=60_000, recorder=Recorder(path))
    engine.publish, fed = heard.extend, []
    engine.taps.append(fed.append)

    def feed(gesture, channels=8, **more):
        count = len(fed)
        engine.source.feed(act((gesture, 1.5), seed=count, turn_deg=20)[:, :channels], **more)
        until(lambda: len(fed) > count)

    engine.start()
    feed("close")
    feed("flexion", ages_s=np.linspace(2, -1, 300))
    for action in "freeze", "resume", "reset":
        engine.change_adaptation(action)
        feed("open")
    for pipeline in None, first, Pipeline(other, adapt=False), Pipeline(model, wake="close"):
        engine.change_model(pipeline, "a change")
        feed("open")
    usual, engine.source.info = engine.source.info, SourceInfo("lsl", "narrow", 200, ("a", "b"))
    feed("close", channels=2, after_gap=True)
    engine.source.info = usual
    feed("close", after_gap=True)
    engine.stop()

    assert engine.counts.skipped > 10
    assert told(SessionPlayback(path).play()) == told(heard)
    assert path.stat().st_size < 1.4 * len(model.content + other.content) + 1_000_000
    assert read_recording(path, channels="narrow/*").samples.shape == (300, 2)


def test_after_a_kill_all_but_the_last_second_opens(model_path, start, tmp_path):
    service = start(
        "serve", "--model", model_path, "--source", "sim", "--record", path := tmp_path / "x.xdf", "--wait-for-client"
    )
    client = service.listen()
    client.wait("prediction", lambda message: message["sample"] > 400)
    newest = client.predictions[-1]["sample"]
    time.sleep(1)
    service.process.kill()
    service.process.wait()
    recording = read_recording(path)
    assert len(recording.samples) > newest
    assert "was not closed" in recording.notes[0]
    assert len(streams_of(path)["simulated arm"]["time_series"]) == len(recording.samples)
    replayed = [message for message in predicted(path) if message["sample"] <= newest]
    assert replayed == told(client.messages)[: len(replayed)]
    assert replayed[-1]["sample"] == newest


def test_a_full_disk_stops_the_recording_and_not_the_recognition(model_path, start, tmp_path):
    """A limit on the size of the service's files fails its writes as a full disk does."""
    service = start("serve", "--model", model_path, "--source", "sim", "--record", path := tmp_path / "x.xdf")
    until(lambda: path.stat().st_size > model_path.stat().st_size)
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (path.stat().st_size + 20_000,) * 2)
    client = service.listen()
    assert "has stopped: File too large" in client.wait("status", recording=False)["warnings"][-1]
    client.wait("event", event="start")
    assert f"error: The recording to {path} has stopped" in service.log
    assert len(streams_of(path)["simulated arm"]["time_series"]) == len(read_recording(path).samples) > 0


def test_cues_become_labels_that_calibrate(tmp_path):
    cues = "--gestures", "close", "--repetitions", 1, "--hold-s", 1.5, "--pause-s", 0.5
    path = tmp_path / "x.xdf"
    assert "NOW hold close" in cli("record", "--source", "sim", "-o", path, *cues).stderr
    recording, streams = read_recording(path), streams_of(path)
    assert recording.simulated
    assert recording.labels[[99, 399, 400, 799, 800, 1199]].tolist() == ["", "rest", "", "close", "", "rest"]
    assert streams["myorelay-cues"]["time_series"][2:4] == [["close_start"], ["close_end"]]
    assert (
        np.searchsorted(streams["simulated arm"]["time_stamps"], streams["myorelay-cues"]["time_stamps"][3] - 1e-4)
        == 800
    )
    assert Pipeline(calibrate(path)).push(act(("close", 1)))[-1].gesture == "close"
    assert "not a session that was recorded with a model" in in_process.refused("predict", path)


def test_a_recording_never_overwrites_and_leaves_no_empty_file(tmp_path):
    (path := tmp_path / "x.xdf").write_bytes(b"mine")
    assert "never overwrites" in refusal("record", "--source", "sim", "-o", path)
    assert "never overwrites" in in_process.refused("serve", "--source", "sim", "--record", path)
    assert "must end in .xdf" in refusal("record", "--source", "sim", "-o", tmp_path / "x.csv")
    line = [*COMMAND, "record", "--source", "lsl:absent", "-o", tmp_path / "new.xdf"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        until((tmp_path / "new.xdf").exists)
        process.send_signal(signal.SIGINT)
        assert "Nothing was recorded: waiting for lsl:absent" in process.stderr.read()
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"mine")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_session_of_every_format_opens_whole(version):
    recording = read_recording(path := FORMATS / f"session-{version}.xdf")
    assert (recording.samples.shape, recording.rate_hz, recording.simulated) == ((200, 2), 200, True)
    assert (recording.gaps, recording.labels[[49, 50, 99, 100]].tolist()) == ((100,), ["", "close", "close", ""])
    sent = [json.loads(text) for (text,) in streams_of(path)["myorelay-predictions"]["time_series"]]
    assert [(m["sample"], m.get("label")) for m in told(SessionPlayback(path).play())] == [
        (m["sample"], m.get("label")) for m in sent
    ]


def test_a_session_of_format_2_keeps_its_sensor_its_markers_and_its_values():
    recording = read_recording(path := FORMATS / "session-2.xdf", label_column="stimuli")
    ((channels, rows, positions),) = recording.auxiliary
    assert [(each.name, each.kind, each.unit, each.rate_hz) for each in channels] == [
        ("roll", "orientation", "deg", 50)
    ]
    assert (rows[:, 0].tolist(), positions.tolist()) == (list(range(50)), list(range(0, 200, 4)))
    assert recording.labels[[119, 120, 159, 160]].tolist() == ["", "open", "open", ""]
    sent = [json.loads(text) for (text,) in streams_of(path)["myorelay-predictions"]["time_series"]]
    values = [m.get("values") for m in told(SessionPlayback(path).play())]
    assert values == [m.get("values") for m in sent]
    assert max(each["steer"] for each in filter(None, values)) > 0.5


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@given(st.integers(0, 50_000), st.binary(max_size=3))
def test_a_session_that_is_cut_or_damaged_opens_or_gives_a_clear_error(tmp_path_factory, version, place, junk):
    whole, path = FORMATS / f"session-{version}.xdf", tmp_path_factory.getbasetemp() / "session.xdf"
    content = whole.read_bytes()
    path.write_bytes(content[:place] + (junk + content[place + len(junk) :] if junk else b""))
    try:
        samples = read_recording(path).samples
        if (rerun := SessionPlayback(path)).has_model:
            list(rerun.play())
    except MyorelayError as error:
        assert "session.xdf" in str(error)  # noqa: PT017
    else:
        assert junk or np.array_equal(samples, read_recording(whole).samples[: len(samples)])


def test_a_newer_session_is_refused(tmp_path):
    (path := tmp_path / "x.xdf").write_bytes(
        (FORMATS / "session-1.xdf").read_bytes().replace(b"session>1<", b"session>9<")
    )
    with pytest.raises(MyorelayError, match=r"format 9.*Upgrade"):
        read_recording(path)
