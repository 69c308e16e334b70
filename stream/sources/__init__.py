"""The sources of live samples: LSL, boards, pushed samples, replayed files and the simulator."""
