"""Model families. Each describes a graph that takes `window` and gives `scores` and `embedding`."""
