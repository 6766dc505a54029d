"""Results: their variables, verification and explanation."""
