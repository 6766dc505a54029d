"""The checks behind `verify`. They share no code with the model or the solver: they read the result, and count."""
