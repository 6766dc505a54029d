"""One solve as a process of its own, so that its time includes start-up, verification and writing. Linux or macOS."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Measurement:
    """The result's attributes, and what the process used."""

    facts: dict[str, Any]
    wall: float
    cpu: float
    megabytes: float


def measure(command: list[str], folder: Path | None = None) -> Measurement | str:
    """Run a command whose last line is a JSON object. If it refuses its input, return why."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=out, stderr=err, cwd=folder)
        _, status, usage = os.wait4(process.pid, 0)
        wall, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if process.returncode == 2:
            return err.read().splitlines()[-1]
        if process.returncode not in (0, 3):
            sys.exit(f"{' '.join(command)}: exit {process.returncode}\n{err.read()}")
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return Measurement(json.loads(out.read().splitlines()[-1]), wall, usage.ru_utime + usage.ru_stime, megabytes)


def solve(study: Path, *options: str, package: Path | None = None) -> Measurement:
    """`dncuc solve`, perhaps by the version that lies in another folder."""
    result = str(study.with_name("result.nc"))
    run = measure([sys.executable, "-m", "dncuc", "solve", str(study), "--json", "-o", result, *options], package)
    return sys.exit(run) if isinstance(run, str) else run
