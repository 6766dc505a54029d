"""Real schedulers, workers and coordinators on loopback. They are forked from one process that has done the imports."""

import gc
import multiprocessing
import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

PATIENCE = 120  # seconds after which a test gives up waiting
FORKS = multiprocessing.get_context("forkserver" if os.name == "posix" else "spawn")
PRELOADED = "distributed.cli.dask_scheduler", "dncuc.cli.app", "dncuc.solving", "dncuc.methods.auto", "netCDF4"
FORKS.set_forkserver_preload([*PRELOADED, __name__])
# Dask's own sampling would take more time than these studies do.
SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.comm.compression": False,
}


def until(condition):
    """Wait for something to be true, and return it."""
    end = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.02)
    return found


def _note_opened_files(record):
    """Python's audit hook sees every file but those that the NetCDF library opens from C, so that tells it too."""
    import netCDF4

    class Audited(netCDF4.Dataset):
        def __init__(self, filename, *arguments, **keywords):
            sys.audit("open", filename, None, 0)
            super().__init__(filename, *arguments, **keywords)

    netCDF4.Dataset = Audited
    notes = os.open(record, os.O_WRONLY | os.O_CREAT)
    sys.addaudithook(lambda event, details: event == "open" and os.write(notes, f"{details[0]}\n".encode()))


def _signal_after(iteration, number):
    """Let this coordinator take a snapshot before every iteration, and get a signal after one of them."""
    from dncuc.distributed.runtime.checkpoint import manager
    from dncuc.distributed.runtime.run import Run

    manager.LEAST_INTERVAL, manager.OVERHEAD, pending = 0, float("inf"), [number]
    Run.tell = lambda run, *_: len(run.history) == iteration and pending and os.kill(os.getpid(), pending.pop())


def _main(arguments, log, at):
    import dask
    from distributed.cli.dask_scheduler import main as scheduler

    from dncuc.cli.app import app

    signal.signal(signal.SIGINT, signal.default_int_handler)  # tests in a background job inherit it as ignored
    gc.freeze()  # a collection would copy all the pages that the fork shares
    dask.config.set(SETTINGS | {"temporary-directory": str(log.parent)})
    output = os.open(log, os.O_WRONLY | os.O_APPEND)
    os.dup2(output, 1)
    os.dup2(output, 2)
    _note_opened_files(log.with_suffix(".opened"))
    if at is not None:
        _signal_after(*at)
    {"dncuc": app, "scheduler": scheduler}[arguments[0]](arguments[1:])


class Process:
    """`dncuc ...` or `scheduler ...`, which is `dask scheduler`."""

    def __init__(self, log, *arguments, at=None):
        self.log = log
        log.touch()
        self.process = FORKS.Process(target=_main, args=(list(map(str, arguments)), log, at), daemon=True)
        self.process.start()

    @property
    def output(self):
        return self.log.read_text()

    def says(self, text):
        until(lambda: text in self.output or not self.process.is_alive())
        assert text in self.output, self.output
        return self

    @property
    def opened(self):
        """The names of the NetCDF files that it has opened."""
        return {Path(row).name for row in self.log.with_suffix(".opened").read_text().splitlines() if ".nc" in row}

    @property
    def listens_on(self):
        return {
            connection.laddr.ip
            for connection in psutil.Process(self.process.pid).net_connections()
            if connection.status == "LISTEN"
        }

    def signal(self, number):
        os.kill(self.process.pid, number)

    def kill(self):
        self.process.kill()
        self.process.join()

    def wait(self):
        self.process.join(PATIENCE)
        assert "Traceback" not in self.output, self.output
        return self.process.exitcode


class Relay:
    """A way to the scheduler that records every byte in both directions."""

    def __init__(self, port):
        self._port, self._server, self._streams = port, socket.create_server(("127.0.0.1", 0)), []
        self.address = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                ends = self._server.accept()[0], socket.create_connection(("127.0.0.1", self._port))
                for source, target in (ends, ends[::-1]):
                    target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    self._streams.append(stream := bytearray())
                    threading.Thread(target=self._copy, args=(source, target, stream), daemon=True).start()

    @staticmethod
    def _copy(source, target, stream):
        with suppress(OSError), source:
            while data := source.recv(1 << 16):
                stream += data
                target.sendall(data)
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    def take(self):
        """What has passed since the last time."""
        seen = b"".join(bytes(stream) for stream in self._streams)
        for stream in self._streams:
            stream.clear()
        return seen

    def close(self):
        with suppress(OSError):
            self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()


class Cluster:
    """A scheduler, and whatever is started beside it."""

    def __init__(self, folder, *flags):
        self.folder, self._started = folder, []
        local = "--host", "127.0.0.1", "--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        self.scheduler = self.start("scheduler", *local, *flags).says("Scheduler at:")
        self.address = self.scheduler.output.split("Scheduler at:")[1].split()[0]

    def start(self, *arguments, at=None):
        self._started.append(Process(self.folder / f"process-{len(self._started)}.log", *arguments, at=at))
        return self._started[-1]

    def worker(self, *arguments):
        flags = "--scheduler", self.address, "--host", "127.0.0.1"
        return self.start("dncuc", "worker", *arguments, *flags).says("Registered to:")

    def solve(self, *arguments, at=None):
        return self.start("dncuc", "solve", *arguments, "--scheduler", self.address, at=at)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in reversed(self._started):
            process.kill()
