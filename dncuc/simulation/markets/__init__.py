"""Markets, and the stages after them: redispatch and real time."""
