"""Questions that only some steps put to an area. Each is a function of its agent, and runs where the area does."""
