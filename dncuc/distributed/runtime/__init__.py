"""A run: where its areas execute, its checkpoints, and the assembly of its result."""
