"""An owner's log of all that leaves its server."""

import datetime
import json
import threading
from pathlib import Path
from typing import Any

from dncuc.decomposition.shapes import PLAIN, Shape
from dncuc.distributed.runtime.service.codec import plain
from dncuc.errors import InputError
from dncuc.io.writing import append, writing


class Disclosures:
    """A line of JSON for each thing, written before it is sent. Without a file, nothing is kept."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._lock = path, threading.Lock()
        if path is None:
            return
        with writing(path), path.open("a+b") as file:
            file.seek(0)
            start = file.read(9)
        if start not in (b"", b'{"time": '):
            raise InputError(f"--log {path}: holds something other than such a log; choose another file")

    def note(self, to: str, what: str, content: Any, shape: Shape = PLAIN) -> None:
        """Append a line. If that fails, the content must not be sent."""
        if self._path is not None:
            now = datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds")
            entry = {"time": now, "to": to, "what": what, "content": plain(content, shape)}
            line = json.dumps(entry, ensure_ascii=False)
            with self._lock:
                append(self._path, f"{line}\n".encode())
