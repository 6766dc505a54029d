"""The map: where the buses lie, and what is drawn on them."""
