"""A serial board on a pty, and BrainFlow's synthetic board."""

import os
from contextlib import suppress
from itertools import count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myorelay import MyorelayError, calibrate, read_recording
from myorelay.stream.sources.boards.serial_port import LineParser
from myorelay.stream.sources.registry import SourceConfig, open_source
from tests.support import SerialPort, act, cli, until


class Port(SerialPort):
    def __init__(self, link):
        super().__init__(link)
        os.set_blocking(self.board, False)

    def send_until(self, condition, lines):
        def sent():
            with suppress(BlockingIOError):
                os.write(self.board, next(lines))
            return condition()

        return until(sent)


def printed(gesture):
    samples = act((gesture, 5))
    return (
        f"millis:{5 * i} {' '.join(f'm{c}:{x:.2f}' for c, x in enumerate(samples[i % 1000]))}\r\n".encode()
        for i in count()
    )


def test_a_serial_board_is_served_through_noise_and_unplugging(model_path, start, tmp_path):
    link = tmp_path / "ttyUSB0"
    client = start("serve", "--model", model_path, "--source", f"serial:{link},baud=230400").listen()
    client.wait_for_reason("cannot read serial", "No such file")

    def commanded(gesture):
        return lambda: any(message["gesture"] == gesture for message in client.predictions[-1:])

    port = Port(link)
    port.send_until(commanded("close"), printed("close"))
    assert client.wait("status", state="active")["source"]["channels"] == [f"m{c}" for c in range(8)]
    port.unplug()
    client.wait("event", event="end")
    client.wait_for_reason("cannot read serial")
    port = Port(link)
    port.send_until(
        lambda: any("230400 baud" in (m.get("reason") or "") for m in client.messages),
        (b"\xf0\x9f?\n" for _ in count()),
    )
    port.send_until(commanded("open"), printed("open"))
    assert client.wait("status", lambda m: m["counts"]["gaps"] >= 1)
    port.unplug()


@pytest.mark.parametrize(
    ("header", "line", "names"),
    [("Board ready", "{} {}", ["", ""]), ("emg1,emg2", "{},{}", ["emg1", "emg2"]), ("", ">a:{};b = {};", ["a", "b"])],
)
@given(cuts=st.lists(st.integers(0, 150), max_size=9))
def test_lines_give_their_rows_however_the_bytes_come(header, line, names, cuts):
    rows = [[i, -i / 2] for i in range(9)]
    texts = [
        "12,3",
        header,
        *(line.format(*row) for row in rows[:7]),
        "8\xff",
        *(line.format(*row) for row in rows[7:]),
    ]
    content, lines, cuts = "".join(f"{text}\r\n" for text in texts).encode(), LineParser(), sorted(cuts)
    runs = [run for a, b in zip([0, *cuts], [*cuts, None], strict=True) for run in lines.push(content[a:b])]
    assert [row for some, _ in runs for row in some] == rows
    assert ([some[0] for some, after_gap in runs if after_gap], lines.names) == ([rows[7]], names)


@given(st.lists(st.text("01.,: \n-ex\0", max_size=60).map(str.encode) | st.binary(), max_size=9))
def test_any_bytes_give_rows_of_one_width(chunks):
    lines = LineParser()
    assert all(len(row) == len(lines.names) > 0 for chunk in chunks for rows, _ in lines.push(chunk) for row in rows)


def test_brainflows_synthetic_board_is_recorded_and_served(start, tmp_path):
    cli("record", "--source", "brainflow:synthetic", "--channels", "2,1", "--seconds", 2, "-o", tmp_path / "x.xdf")
    recording = read_recording(tmp_path / "x.xdf")
    assert (recording.rate_hz, recording.channels, recording.simulated) == (250, ("ch2", "ch1"), True)
    peaks_hz = np.abs(np.fft.rfft(recording.samples[:250], axis=0))[1:].argmax(axis=0) + 1
    assert peaks_hz.tolist() == [10, 5]  # the board's channels are sines 5 Hz apart
    calibrate({"rest": [recording.samples], "close": [5 * recording.samples]}, rate_hz=250).save(tmp_path / "me.onnx")
    client = start("serve", "--model", "me.onnx", "--source", "brainflow:-1", "--channels", "2,1").listen()
    client.wait("prediction", label="rest")


def test_a_brainflow_board_that_is_not_there_is_waited_for(start, tmp_path):
    start("serve", "--source", f"brainflow:cyton,serial_port={tmp_path}/none").listen().wait_for_reason(
        "brainflow:cyton", "Is it on"
    )


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("serial:", "Give its name"),
        ("serial:COM3", "--rate"),
        ("serial:COM3,bauds=9600", "Did you mean 'baud'"),
        ("serial:COM3,baud=fast", "must be a number"),
        ("brainflow:cytonn", "Did you mean 'cyton'"),
        ("brainflow:cyton,serialport=COM3", "Did you mean 'serial_port'"),
        ("brainflow:cyton,timeout=soon", "whole number"),
    ],
)
def test_a_misspelt_board_is_refused(spec, message):
    with pytest.raises(MyorelayError, match=message):
        open_source(spec, None, SourceConfig())
