"""Many solves that make one study: rolling windows, and the paper's experiments."""
