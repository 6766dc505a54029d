"""What runs where an area's data is: its model and state, and the closed list of tasks that it answers."""

from dncuc.distributed.agent import tasks  # noqa: F401  (first, as it imports the modules that import it)
