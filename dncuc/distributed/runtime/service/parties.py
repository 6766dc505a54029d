"""Where the parties are, and how they prove who they are."""

import ipaddress
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import grpc

from dncuc.distributed.runtime.certificates import certified_names
from dncuc.distributed.runtime.service.codec import MOST_BYTES
from dncuc.distributed.runtime.service.messages import NAME_KEY, PROTOCOL, PROTOCOL_KEY, SESSION_KEY
from dncuc.errors import InputError, listing, refuse
from dncuc.io.tables.table import read_table
from dncuc.options import TLS_FLAGS

COORDINATOR = "coordinator"
ADDRESS = re.compile(r"(?P<host>\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9][A-Za-z0-9.-]*):(?P<port>[0-9]{1,5})")
CERTIFIED_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,62}")
PING_SECONDS = 10
LEAST_SILENCE = 10.0  # seconds that never count as a loss
OPTIONS = {
    "grpc.max_receive_message_length": MOST_BYTES,
    "grpc.keepalive_time_ms": PING_SECONDS * 1000,
    "grpc.http2.max_pings_without_data": 0,
}


def ping_timeout(seconds: float) -> dict[str, int]:
    """The options by which a peer is lost if it leaves a ping unanswered so long. grpcio needs both."""
    return dict.fromkeys(("grpc.keepalive_timeout_ms", "grpc.http2.ping_timeout_ms"), int(min(seconds, 1e6) * 1000))


@dataclass(frozen=True)
class Parties:
    """The servers' addresses by area, and this party's name, with its authority, certificate and key under TLS."""

    origin: str
    addresses: dict[str, str]
    name: str
    tls: tuple[bytes, ...]

    @staticmethod
    def of(peers: str | os.PathLike[str], name: str, *tls_files: str | None) -> "Parties":
        """From the table `area,address` and the flags."""
        tls = _read_tls(tls_files, name)
        return Parties(str(peers), _read_peers(Path(peers), bool(tls)), name, tls)

    def need(self, areas: list[str]) -> None:
        """Refuse a table that lacks one of these."""
        if missing := [area for area in areas if area not in self.addresses]:
            raise InputError(f"{self.origin}: has no row for the area {listing(missing)}")

    def channel(self, area: str, silence: float) -> Any:
        """To an area's server, which must have a certificate in that name. It is lost after so many silent seconds."""
        options = OPTIONS | {"grpc.enable_http_proxy": 0, "grpc.use_local_subchannel_pool": 1, "grpc.enable_retries": 0}
        options |= ping_timeout(silence)
        target = f"dns:///{self.addresses[area]}"  # so that no host is taken for another scheme
        if not self.tls:
            return grpc.insecure_channel(target, list(options.items()))
        authority, certificate, key = self.tls
        credentials = grpc.ssl_channel_credentials(authority, key, certificate)
        return grpc.secure_channel(target, credentials, [*options.items(), ("grpc.ssl_target_name_override", area)])

    def metadata(self, session: str) -> list[tuple[str, str | bytes]]:
        """Of each call. A server goes by the name in it only where there is no TLS."""
        return [(PROTOCOL_KEY, str(PROTOCOL)), (NAME_KEY, self.name.encode()), (SESSION_KEY, session)]

    def caller(self, context: Any) -> str | None:
        """The party that makes a call, if it is known and is what it says."""
        claimed = dict(context.invocation_metadata()).get(NAME_KEY, b"").decode(errors="replace")
        certified = {name.decode(errors="replace").lower() for name in context.peer_identities() or ()}
        known = {COORDINATOR, *self.addresses}
        proven = not self.tls or certified & {name.lower() for name in known} == {claimed.lower()}
        return claimed if proven and claimed in known else None


def _read_tls(files: tuple[str | None, ...], name: str) -> tuple[bytes, ...]:
    given = {flag: file for flag, file in zip(TLS_FLAGS, files, strict=True) if file is not None}
    if not given:
        return ()
    if len(given) < len(TLS_FLAGS):
        raise InputError(f"TLS needs all of {', '.join(TLS_FLAGS)}")
    refuse(f"{flag} {file}: there is no such file" for flag, file in given.items() if not Path(file).is_file())
    authority, certificate, key = given.values()
    names = certified_names(authority, certificate, key, server=name != COORDINATOR)
    if name.lower() not in map(str.lower, names):
        raise InputError(f"--tls-cert {certificate}: is in the name of {listing(names) or 'nobody'}, not of {name}")
    return tuple(Path(file).read_bytes() for file in given.values())


def _read_peers(path: Path, tls: bool) -> dict[str, str]:
    table = read_table(path, ("area", "address"))
    table.expect(("area", "address"))
    names = [name.lower() for name in table.columns["area"]]
    for position, (area, address) in enumerate(zip(table.columns["area"], table.columns["address"], strict=True)):
        if not area or names[position] in (COORDINATOR, *names[:position]):
            needed = f"a name that differs from {COORDINATOR!r} and from the others in more than case"
            table.complain(position, "area", f"needs {needed}")
        elif tls and not CERTIFIED_NAME.fullmatch(area):
            table.complain(position, "area", f"{area!r} cannot be a certificate's name; use letters, digits, - and _")
        if not ((match := ADDRESS.fullmatch(address)) and 0 < int(match["port"]) < 2**16):
            table.complain(position, "address", f"{address!r} is not HOST:PORT")
        elif not (tls or _is_loopback(match["host"])):
            table.complain(position, "address", f"{address} is no loopback address, so it needs {', '.join(TLS_FLAGS)}")
    table.finish()
    return dict(zip(table.columns["area"], table.columns["address"], strict=True))


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"
