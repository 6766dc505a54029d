"""Solving area by area: the areas' agents, the coordinator, the algorithms, and where they run."""
