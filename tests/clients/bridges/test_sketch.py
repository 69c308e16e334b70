"""The Arduino example, compiled for this machine with a stand-in for the board."""

import shutil
import subprocess

import pytest

from tests.support import ROOT, lacking

BOARD = r"""
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#define constrain std::clamp
unsigned long clock_ms;
unsigned long millis() { return clock_ms; }
struct Servo { int deg; void attach(int) {} void write(int to) { deg = to; } };
struct {
  const char* text;
  void begin(long) {}
  bool available() { return *text; }
  char read() { return *text++; }
} Serial;
"""
MAIN = r"""
#include "hand.ino"
int main(int, char** given) {
  setup();
  Serial.text = given[1];
  for (clock_ms = 0; clock_ms < 2000; clock_ms++) loop();
  printf("%d %d", grip.deg, wrist.deg);
}
"""


def test_the_sketch_obeys_whole_lines_and_stops_by_itself_after_300_ms(tmp_path):
    if not shutil.which("g++"):
        lacking("this test needs g++")
    (tmp_path / "Servo.h").write_text(BOARD)
    (tmp_path / "main.cpp").write_text(MAIN)
    examples = ROOT / "docs/examples"
    subprocess.run(["g++", "-std=c++17", "-I.", "-I", examples, "main.cpp"], cwd=tmp_path, check=True)

    def angles(text):
        return list(map(int, subprocess.check_output([tmp_path / "a.out", text]).split()))

    assert angles("MOVE 100 -50\n") == pytest.approx([10 + 54, 90 - 27], abs=1)
    for text in "MOVE 100 0\nHOLD\n", "MOVE 1MOVE 100 0\n", "MOVE 100 0MOVE 1 0\n", "MOVE 900 0\n", "x" * 99 + "\n":
        assert angles(text) == [10, 90]
