"""Owners' files cut from a whole study, and servers for them on loopback, as threads of this process."""

import socket
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

import dncuc
from dncuc.decomposition.agreement import TieTable
from dncuc.distributed.runtime.service.disclosures import Disclosures
from dncuc.distributed.runtime.service.parties import Parties
from dncuc.distributed.runtime.service.server import AreaServer
from dncuc.results.parts import merge
from dncuc.study.schema import PARTS, area_names, area_of, with_extras
from dncuc.study.security import outages


def free_ports(count):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


def write_peers(path, addresses):
    pd.DataFrame({"area": list(addresses), "address": list(addresses.values())}).to_csv(path, index=False)
    return path


def tie_table(study):
    table = TieTable.of(study)
    ends = np.char.add(np.char.add(table.area, ":"), table.bus)
    figures = {name: getattr(table, name) for name in ("rating", "emergency_rating", "overload_price", "name")}
    return pd.DataFrame({"from": ends[:, 0], "to": ends[:, 1], "reactance": 100 / table.susceptance} | figures)


def own_study(study, area):
    """An area's own buses, branches and resources. It holds a share of each reserve, by its capacity."""
    study = with_extras(study).drop_dims(["outage", "interface", "member"], errors="ignore")
    rows = {dim: area_of(study, f"{dim}_bus") == area for dim in ("unit", "renewable", "storage")}
    for dim in ("branch", "link"):
        rows[dim] = (area_of(study, f"{dim}_from") == area) & (area_of(study, f"{dim}_to") == area)
    own = study.isel(rows | {"bus": study.bus_area.values == area})
    own["reserve_requirement"] = own.reserve_requirement * float(own.p_max.sum() / study.p_max.sum())
    own.attrs = {name: value for name, value in study.attrs.items() if name != "checksums"}
    return own.drop_dims([dim for dim, size in own.sizes.items() if not size and dim in PARTS])


@dataclass
class Owners:
    """Each has a folder of its own. `tls` holds each party's three files."""

    folder: Path
    files: dict
    ties: Path
    tls: dict = field(default_factory=dict)

    def __post_init__(self):
        self.addresses = {
            a: f"127.0.0.1:{port}" for a, port in zip(self.files, free_ports(len(self.files)), strict=True)
        }
        self.peers = write_peers(self.folder / "peers.csv", self.addresses)

    @staticmethod
    def of(study, folder, **conversion):
        """A contingency goes to the first area that has all its branches, or an end of them."""
        tie_table(study).to_csv(ties := folder / "ties.csv", index=False)
        files, left = {}, pd.DataFrame(outages(study), columns=["contingency", "branch"])
        for area in sorted(area_names(study)):
            known = study.branch.values[(area_of(study, "branch_from") == area) | (area_of(study, "branch_to") == area)]
            own = left.branch.isin(known).groupby(left.contingency).transform("all").astype(bool)
            given, left = {"contingencies": left[own] if own.any() else "none"} | conversion, left[~own]
            (folder / area).mkdir()
            files[area] = folder / area / "own.nc"
            dncuc.save(dncuc.convert(own_study(study, area), area=area, ties=ties, **given), files[area])
        assert left.empty
        return Owners(folder, files, ties)

    def parties(self, name, certified=None):
        """A party that is `certified` as another skips the check of its own certificate."""
        if certified is not None:
            tls = tuple(Path(file).read_bytes() for file in self.tls[certified])
            return replace(Parties.of(self.peers, name, None, None, None), tls=tls)
        return Parties.of(self.peers, name, *self.tls.get(name, (None,) * 3))

    def log(self, area):
        return self.files[area].with_name("sent.jsonl")

    @contextmanager
    def serving(self, *areas, log=False, seconds=600):
        with ExitStack() as stack:
            for area in areas or self.files:
                disclosures = Disclosures(self.log(area) if log else None)
                stack.callback(AreaServer(self.files[area], self.parties(area), seconds, disclosures).stop)
            yield self

    def solve(self, **options):
        flags = dict(zip(("tls_ca_file", "tls_cert", "tls_key"), self.tls.get("coordinator", ()), strict=False))
        return dncuc.solve(self.ties, **flags | {"peers": self.peers} | options)

    def merged(self, result):
        dncuc.save(result, self.folder / "result.nc")
        parts = [file.with_name(f"{file.stem}-result.nc") for file in self.files.values()]
        return merge([self.folder / "result.nc", *parts])
