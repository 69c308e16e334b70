"""The Fitts test under axes, and the Target Achievement Control (TAC) test, in a real browser."""

import math
from collections import Counter

import pytest
from playwright.sync_api import expect

from tests.clients.dashboard.pages import downloaded, mapped

# Each leg is a velocity, a number of steps of 10 ms, and whether the signal is lost. Then the hand is left still.
TAC_TRIALS = """async (trials) => {
    const { TacTrial } = await import("./dashboard/tac-trial.js");
    return trials.map(([start, legs]) => {
        const trial = new TacTrial(start, { toleranceDeg: 5.5, dwellS: 2, limitS: 15 });
        for (const [velocity, steps, lost] of legs) for (let i = 0; i < steps; i++) trial.step(velocity, 0.01, lost);
        while (!trial.over) trial.step([0, 0, 0], 0.01);
        return trial.metrics;
    });
}"""
STILL = [0, 0, 0]
# At full speed, a step is 1°. A joint that comes from 75° is within the tolerance after 70 steps.
WORKED = {
    "both at once": (([75, -75, 0], [([-1, 1, 0], 75)]), (1, 0.7, 1, 0, 1, 0)),
    "one after the other": (([75, -75, 0], [([-1, 0, 0], 75), ([0, 1, 0], 75)]), (1, 1.45, math.sqrt(0.5), 0, 0, 0)),
    # It passes through to -15°, and returns to -5° at half speed: 80° of progress in 100° of travel.
    "an overshoot, and a loss of signal": (
        ([75, 0, 0], [([-1, 0, 0], 90), ([-1, 0, 0], 300, True), ([0.5, 0, 0], 20)]),
        (1, 1.09, 0.8, 1, 0, 3),
    ),
    "each joint has its own tolerance": (([75, 75, 75], [([-1, -1, -1], 70)]), (1, 0.7, 1, 0, 1, 0)),
    "a slip of another joint": (([75, 0, 0], [([-1, 0, 0.1], 75)]), (0, None, None, 0, 1, 0)),
    "a dwell that begins just in time": (([75, 0, 0], [(STILL, 1420), ([-1, 0, 0], 75)]), (1, 14.9, 1, 0, 0, 0)),
    "no movement": (([75, 0, 0], []), (0, None, None, 0, None, 0)),
}


def test_the_tac_figures_and_postures_follow_their_definitions(scripted, visit):
    page = visit(scripted)
    columns = "completed", "completion_s", "path_efficiency", "overshoots", "simultaneity", "no_signal_s"
    results = page.evaluate(TAC_TRIALS, [trial for trial, _ in WORKED.values()])
    for (name, (_, expected)), metrics in zip(WORKED.items(), results, strict=True):
        assert [metrics[column] for column in columns] == pytest.approx(expected, abs=1e-6), name

    starts = page.evaluate("""import("./dashboard/tac-trial.js").then(({ postures, schedule }) => [
        ...[1, 2, 3].map((count) => postures([true, true, true], count)),
        schedule(postures([true, false, true], 2), 3),
    ])""")
    assert [len({*map(tuple, each)}) for each in starts[:3]] == [6, 12, 8]
    assert Counter(map(tuple, starts[3])) == {(grip, 0, flexion): 3 for grip in (-75, 75) for flexion in (-75, 75)}


def test_a_tac_run_with_plain_gestures_is_saved_and_a_new_model_ends_one(scripted, visit):
    page = visit(scripted, "#tac")
    task = page.locator("#tac-task")
    page.select_option("#tac-motions", "2")
    expect(task).to_have_text("This needs both directions of 2 joints, and the mapping has 1.")
    page.select_option("#tac-motions", "1")
    for field, value in ("tolerance", "30"), ("dwell", "0.1"), ("limit", "1"), ("repetitions", "1"):
        page.fill(f"#tac-{field}", value)
    scripted.predict("close")  # This is the right way for one posture, and the wrong way for the other.
    page.click("#tac-start")
    expect(page.locator("#tac-map [name=open]")).to_be_disabled()
    expect(task).to_have_text("Finished all 2 postures.")
    expect(page.locator("#completion-rate")).to_have_text("50 % of 2")

    name, rows = downloaded(page, "#tac-save")
    closing, opening = sorted(rows, key=lambda row: row["motions"])
    assert name.startswith("tac-live-")
    columns = "motions", "control", "completed", "path_efficiency", "completion_rate", "trials", "close", "flex"
    assert [closing[column] for column in columns] == ["close", "gestures", "1", "1", "0.5", "2", "close", ""]
    assert 0.45 <= float(closing["completion_s"]) <= 0.55  # 45° at 100° a second, in frames of at most 0.1 s
    assert [opening[column] for column in ("motions", "completed", "completion_s")] == ["open", "0", ""]

    page.click("#tac-start")
    scripted.greet()
    expect(task).to_have_text("Stopped after 0 of 2 postures.")


def test_two_axes_take_the_cursor_straight_to_a_diagonal_target(scripted_axes, visit):
    page = visit(scripted_axes, "#fitts")
    assert mapped(page, "fitts") == {"up": "open", "down": "close", "left": "flexion", "right": "extension"}
    page.evaluate("import('./dashboard/fitts-trial.js').then(({ TARGETS }) => void TARGETS.shift())")
    # This is so slow that crossing the target takes longer than the dwell.
    scripted_axes.predict("open+flexion", grip=-0.17, wrist=-0.17)
    page.click("#fitts-start")
    expect(page.locator("#reached")).to_have_text("1 of 11")
    _, (row,) = downloaded(page, "#fitts-save")
    assert [row[column] for column in ("angle_deg", "path_efficiency", "simultaneity")] == ["135", "1", "1"]
    expect(page.locator("#simultaneity")).to_have_text("100 %")
