"""The areas as agents, and the loop that lets them solve and exchange."""
