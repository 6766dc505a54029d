"""Saving a run, and going back to it."""
