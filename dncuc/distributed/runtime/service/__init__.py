"""Areas as servers on their owners' machines: the messages, their checks, and both ends of the gRPC calls."""

import os
from importlib.util import find_spec

from dncuc.errors import InputError


def need_grpc() -> None:
    """Call this before importing anything else from here."""
    if find_spec("grpc") is None:
        raise InputError("--peers needs gRPC: install dncuc with the extra [serve]")
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")  # our own messages say what it would log
