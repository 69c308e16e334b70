"""The parts of `myorelay run`: the show file, its checks, the bridges' processes, and the operator's keys."""
