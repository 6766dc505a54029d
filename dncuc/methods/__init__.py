"""The solution methods, a module each."""
