"""The commands that let areas keep their data on machines of their own."""

from pathlib import Path
from typing import Annotated

import typer

import dncuc
from dncuc.cli.arguments import Input, Overwrite, check_apart
from dncuc.cli.progress import working
from dncuc.cli.terminal import Exit, say


def split(
    source: Input,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="A new or empty folder.")],
) -> None:
    """Write a private file for each area, and one with the ties."""
    from dncuc.decomposition.split import split as write_parts

    for path in write_parts(dncuc.convert(source), output):
        say(f"wrote {path}")


def worker(
    scheduler: Annotated[str, typer.Option(metavar="ADDRESS", help="The Dask scheduler to join.")],
    file: Annotated[
        Path | None, typer.Argument(metavar="[AREA.nc]", help="An area's private file. Without it, any area may come.")
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="This machine, as the scheduler reaches it.")
    ] = "127.0.0.1",
    tls_ca_file: Annotated[str | None, typer.Option(metavar="FILE", help="The cluster's authority.")] = None,
    tls_cert: Annotated[str | None, typer.Option(metavar="FILE", help="This worker's certificate.")] = None,
    tls_key: Annotated[str | None, typer.Option(metavar="FILE", help="This worker's private key.")] = None,
) -> None:
    """Serve an area on a cluster, until the scheduler closes."""
    from dncuc.distributed.runtime.dask.connection import security
    from dncuc.distributed.runtime.dask.worker import serve

    serve(file, scheduler, host, security(scheduler, "worker", tls_ca_file, tls_cert, tls_key))


def serve(
    file: Annotated[Path, typer.Argument(metavar="AREA.nc", help="From convert --area, or from split.")],
    peers: Annotated[
        Path, typer.Option(metavar="TABLE", help="A table area,address. This area's row is where it listens.")
    ],
    tls_ca_file: Annotated[str | None, typer.Option(metavar="FILE", help="The parties' authority.")] = None,
    tls_cert: Annotated[str | None, typer.Option(metavar="FILE", help="A certificate in this area's name.")] = None,
    tls_key: Annotated[str | None, typer.Option(metavar="FILE", help="Its private key.")] = None,
    log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Append all that this server sends, as lines of JSON.")
    ] = None,
    time_limit: Annotated[float, typer.Option(metavar="S", min=1, help="Seconds after which a run is ended.")] = 86_400,
) -> None:
    """Answer a coordinator and the neighbours for one area, until Ctrl-C."""
    from dncuc.distributed.runtime.service import need_grpc

    need_grpc()
    from dncuc.distributed.runtime.service.disclosures import Disclosures
    from dncuc.distributed.runtime.service.parties import Parties
    from dncuc.distributed.runtime.service.served_run import read_file
    from dncuc.distributed.runtime.service.server import AreaServer

    parties = Parties.of(peers, read_file(file)[0], tls_ca_file, tls_cert, tls_key)
    server = AreaServer(file.resolve(), parties, time_limit, Disclosures(log))
    say(f"serving area {parties.name} on {server.address}" + ("" if parties.tls else ", without TLS"))
    server.wait()


def merge(
    results: Annotated[
        list[Path], typer.Argument(metavar="RESULT.nc...", help="The coordinator's result, and every area's own.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="RESULT.nc", help="The whole result.")],
    overwrite: Overwrite = False,
) -> None:
    """Join the results of a private run into one, and verify it."""
    from dncuc.cli.summaries import show_result
    from dncuc.results.accounts.settlement import with_settlement
    from dncuc.results.outcome import with_outcome
    from dncuc.results.parts import merge as join_parts

    for path in results:
        check_apart(str(path), output)
    with working("merging"):
        result = with_outcome(with_settlement(join_parts(results)))
        dncuc.save(result, output, overwrite=overwrite)
    show_result(result, output, err=False)
    if not result.attrs["verified"]:
        raise typer.Exit(Exit.UNVERIFIED)
