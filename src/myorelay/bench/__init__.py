"""The benchmarks behind `myorelay bench`. The page on performance in the docs has their results."""
