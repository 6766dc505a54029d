"""Results: their assembly, verification and explanation."""
