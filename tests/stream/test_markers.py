"""Markers: where they lie in a recording, and that they label it for `calibrate`."""

import signal
import uuid

import numpy as np
import pytest

from myorelay import MyorelayError, Pipeline, load_model, read_recording
from myorelay.stream.markers import Marker
from myorelay.stream.recorder import Recorder
from myorelay.stream.sources.base import Chunk, SourceInfo
from myorelay.stream.sources.lsl.discovery import load_pylsl
from tests import in_process
from tests.stream.test_recording import streams_of
from tests.support import PATIENCE_S, Outlet, act, until

SOURCE = SourceInfo("lsl", "band", 200, ("a",))


def record(path, markers, *, offset_s=0.0, lost=range(0)):
    """Record 2 s of a sender whose clock is `offset_s` ahead, unknown to the link. It begins at the instant 100."""
    recorder, markers = Recorder(path), list(markers)
    for start in (start for start in range(0, 400, 10) if start not in lost):
        taken = 100 + np.arange(start, start + 10) / 200
        while markers and markers[0].arrived_at <= taken[-1]:
            recorder.markers.add(markers.pop(0))
        if start - 10 in lost:
            recorder.record_event("gap")
        chunk = Chunk(taken[:, None], np.full(10, taken[-1]), start - 10 in lost, stamps=taken + offset_s)
        recorder.record_samples(chunk, SOURCE, ())
    for marker in markers:
        recorder.markers.add(marker)
    recorder.close()
    return path


def changes(recording):
    labels = np.append("", recording.labels)
    return [(int(i), labels[i + 1]) for i in np.flatnonzero(labels[1:] != labels[:-1])]


@pytest.mark.parametrize(
    ("signal_offset_s", "marker_offset_s", "delay_s"),
    [(0, 0, 0), (0, 0, 0.7), (5000, 0, 0), (0, -5000, 0), (0, 5000, 0), (5000, 5000, 0.2)],
)
def test_a_marker_lies_at_its_instant_whichever_clock_is_wrong(tmp_path, signal_offset_s, marker_offset_s, delay_s):
    sent = [("fist_start", 100.499), ("fist_end", 100.999)]
    markers = [Marker("cues", text, at + marker_offset_s, at + delay_s) for text, at in sent]
    path = record(tmp_path / "x.xdf", markers, offset_s=signal_offset_s)
    assert changes(read_recording(path)) == [(100, "fist"), (200, "")]
    np.testing.assert_allclose(streams_of(path)["cues"]["time_stamps"] - signal_offset_s, [100.499, 100.999])


def test_markers_before_the_signal_in_a_gap_and_after_the_end_are_kept_and_label_only_what_follows(tmp_path):
    sent = [("open", 90), ("rest", 95), ("fist_start", 100.6), ("fist_end", 100.9), ("open", 101.499), ("end", 103)]
    path = record(tmp_path / "x.xdf", [Marker("cues", text, at, at) for text, at in sent], lost=range(100, 200))
    assert changes(read_recording(path)) == [(0, "rest"), (100, ""), (200, "open")]
    assert streams_of(path)["cues"]["time_series"] == [[text] for text, _ in sent]


def test_one_of_several_marker_streams_is_chosen_by_name(tmp_path):
    path = record(tmp_path / "x.xdf", [Marker("cues", "fist", 100, 100), Marker("notes", "<b>sneeze", 101, 101)])
    assert changes(read_recording(path)) == [(0, "fist")]
    assert changes(read_recording(path, label_column="notes")) == [(200, "<b>sneeze")]
    with pytest.raises(MyorelayError, match="notes"):
        read_recording(path, label_column="note")


def test_record_takes_markers_from_lsl_and_http_and_they_calibrate(start, tmp_path):
    lsl, band, name = load_pylsl(), Outlet(), uuid.uuid4().hex
    texts = lsl.StreamOutlet(lsl.StreamInfo(name, "Markers", 1, 0, "string", name))
    codes = lsl.StreamOutlet(lsl.StreamInfo(f"{name}-codes", "Markers", 1, 0, "int32", name))
    streams = "--markers", f"lsl:id={name}", "--markers", "lsl:absent"
    recorder = start("record", "--source", f"lsl:{band.name}", "-o", "x.xdf", *streams)
    assert texts.wait_for_consumers(PATIENCE_S)
    until(lambda: recorder.log.count("Recording the markers") == 2)
    began, path = band.wait().clock, tmp_path / "x.xdf"
    recorder.post("/v1/markers", {"text": "a note"})
    assert recorder.request("/v1/markers", "POST", {"text": ""})[0] == 422
    assert recorder.request("/v1/markers", "POST", {"text": "x"}, Origin="http://localhost:1")[0] == 403
    codes.push_sample([7], began)
    samples, cues = act(("rest", 1.5), ("close", 1.5), ("rest", 0.2)), {0: "rest", 300: "close_start", 600: "close_end"}
    for first in range(0, len(samples), 10):
        until(lambda: lsl.local_clock() >= band.clock + 0.05)
        if first in cues:
            texts.push_sample([cues[first]], band.clock + 0.0025)
        band.push(samples[first : first + 10])
    until(lambda: b"close_end" in path.read_bytes())
    recorder.process.send_signal(signal.SIGINT)
    assert recorder.process.wait() == 0

    assert "No marker stream matched lsl:absent" in recorder.log
    kept = streams_of(path)
    assert (kept["myorelay-markers"]["time_series"], kept[f"{name}-codes"]["time_series"]) == ([["a note"]], [["7"]])
    assert changes(read_recording(path, label_column=name)) == [(0, "rest"), (300, "close"), (600, "")]
    in_process.run("calibrate", path, "--label-column", name, "-o", tmp_path / "me.onnx")
    assert Pipeline(load_model(tmp_path / "me.onnx")).push(act(("close", 1)))[-1].gesture == "close"


def test_markers_need_a_recording_and_an_lsl_name(tmp_path):
    assert "needs --record" in in_process.refused("serve", "--source", "sim", "--markers", "lsl:cues")
    flags = "--source", "sim", "--markers", "cues", "--record", tmp_path / "x.xdf"
    assert "names LSL streams" in in_process.refused("serve", *flags)
    assert not list(tmp_path.iterdir())
