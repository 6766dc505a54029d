"""The integer solve of one model: rounding, symmetry, and branch and bound."""
