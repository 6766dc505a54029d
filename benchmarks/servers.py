"""A study from its owners' own files on loopback servers, against the same system in one process.

    python benchmarks/servers.py STUDY ... [--delay SECONDS ...] [--method M] [--far] [--async TAU/T]

Each owner gets its own part of the study, and a share of each reserve by its capacity. Every server is a process with a
folder of its own. The delay is added to each message in each direction. The servers' start-up is not timed.
With --far only the first area's messages are delayed. With --async each run on servers is made in both ways.
"""

import argparse
import asyncio
import logging
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack, suppress
from itertools import product
from pathlib import Path

import xarray as xr
from measuring import solve
from studies import study_named

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import dncuc
from tests.service.owners import Owners, write_peers


class DelayingRelays:
    """Ways to loopback servers on which every byte takes `delay` seconds."""

    def __init__(self) -> None:
        self.delay, self._loop = 0.0, asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def to(self, address: str) -> str:
        """The address of a new one."""

        async def join(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            back, onward = await asyncio.open_connection(*address.split(":"))
            await asyncio.gather(self._copy(reader, onward), self._copy(back, writer))

        server = asyncio.run_coroutine_threadsafe(asyncio.start_server(join, "127.0.0.1", 0), self._loop).result()
        return f"127.0.0.1:{server.sockets[0].getsockname()[1]}"

    async def _copy(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        due = 0.0  # timers of the same instant may fire in any order
        with suppress(OSError):
            while data := await reader.read(2**20):
                due = max(self._loop.time() + self.delay, due + 1e-6)
                self._loop.call_at(due, writer.write, data)
        self._loop.call_at(max(due, self._loop.time()) + 1e-6, writer.close)


def compare(name: str, folder: Path, arguments: argparse.Namespace) -> None:
    """Print a study's rows."""
    owners, relays, runs = Owners.of(study_named(name, 0), folder), DelayingRelays(), []
    delayed, method = list(owners.addresses.items())[: 1 if arguments.far else None], arguments.method
    relayed = owners.addresses | {area: relays.to(address) for area, address in delayed}
    paces = [(), *([("--async", arguments.pace)] if arguments.pace else [])]
    with ExitStack() as stack:
        for area, file in owners.files.items():
            peers = write_peers(file.with_name("peers.csv"), relayed | {area: owners.addresses[area]})
            command = [sys.executable, "-m", "dncuc", "serve", str(file), "--peers", str(peers)]
            server = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
            stack.callback(server.terminate)
            assert server.stdout is not None and server.stdout.readline()
        for delay, pace in product(arguments.delay, paces):
            relays.delay = delay
            run = solve(owners.ties, "--peers", str(write_peers(owners.peers, relayed)), "--method", method, *pace)
            runs.append((" ".join([f"servers, {delay * 1000:g} ms", *pace]), run))
            whole = owners.merged(xr.load_dataset(folder / "result.nc"))
            if not whole.verified:
                sys.exit(f"{name}: the merged result fails verification")
    dncuc.save(dncuc.convert(whole), folder / "whole.nc")
    alone = solve(folder / "whole.nc", "--method", method)
    for label, run in [("one process", alone), *runs]:
        facts, sent = run.facts, (run.facts.get("bytes_sent", 0) + run.facts.get("bytes_received", 0)) / 2**20
        cells = [
            name,
            label,
            f"{facts['total_cost']:,.0f}",
            f"{facts['total_cost'] / alone.facts['total_cost'] - 1:+.3%}",
        ]
        cells += [facts["iterations"], facts.get("round_trips", ""), f"{sent:.1f}" if sent else "", f"{run.wall:.1f}"]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


def main() -> None:
    """Read the arguments and print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="+")
    parser.add_argument("--delay", type=float, nargs="+", default=[0.0, 0.05])
    parser.add_argument("--method", default="auto")
    parser.add_argument("--far", action="store_true")
    parser.add_argument("--async", dest="pace", metavar="TAU/T")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print("| study | where | cost | above one process | iterations | round trips | MB | wall s |")
    print("|---|---" + "|--:" * 6 + "|")
    for name in arguments.studies:
        with tempfile.TemporaryDirectory() as temporary:
            compare(name, Path(temporary), arguments)


if __name__ == "__main__":
    main()
