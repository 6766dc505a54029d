"""The arithmetic of consensus, as pure functions of arrays."""
