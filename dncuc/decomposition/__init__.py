"""A study as its areas and ties, in memory and as private files, and the algebra that couples them."""
