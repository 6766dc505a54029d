"""Reaching a Dask scheduler, with or without TLS. Dask is imported only here and by those who get this far."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from dncuc.distributed.runtime.certificates import certified_names
from dncuc.errors import InputError, refuse
from dncuc.options import TLS_FLAGS


def security(address: str, role: str, *files: str | None) -> Any:
    """Dask's settings for a client or worker: the authority, certificate and key given, else Dask's configuration."""
    if find_spec("distributed") is None:
        raise InputError("--scheduler needs Dask: install dncuc with the extra [cluster]")
    from distributed import Security

    given = {flag: file for flag, file in zip(TLS_FLAGS, files, strict=True) if file is not None}
    refuse(f"{flag} {file}: there is no such file" for flag, file in given.items() if not Path(file).is_file())
    if given and not address.startswith("tls://"):
        raise InputError(f"--scheduler {address}: with certificates, the address must start with tls://")
    authority, certificate, key = files
    if authority and certificate:
        certified_names(authority, certificate, key or certificate, server=False)
    names = dict(zip(TLS_FLAGS, ("tls_ca_file", f"tls_{role}_cert", f"tls_{role}_key"), strict=True))
    settings = Security(**{names[flag]: str(file) for flag, file in given.items()})
    if address.startswith("tls://") and not (settings.tls_ca_file and getattr(settings, f"tls_{role}_cert")):
        raise InputError(f"--scheduler {address}: TLS needs {', '.join(TLS_FLAGS)}")
    return settings


@contextmanager
def quiet_losses() -> Iterator[None]:
    """Keep out of the log Dask's tracebacks of a lost connection: the run's own message says that more plainly.

    Whichever part of Dask notices first logs one, and a filter holds only for the logger that it is on.
    """

    def is_no_loss(record: logging.LogRecord) -> bool:
        return not (record.exc_info and isinstance(record.exc_info[1], OSError | asyncio.CancelledError))

    names = [name for name in list(logging.root.manager.loggerDict) if name.partition(".")[0] == "distributed"]
    for name in names:
        logging.getLogger(name).addFilter(is_no_loss)
    try:
        yield
    finally:
        for name in names:
            logging.getLogger(name).removeFilter(is_no_loss)
