"""What cases are worth against a reference, over many days: the figures of each run, and their summary."""
