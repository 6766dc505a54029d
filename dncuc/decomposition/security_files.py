"""Contingencies and interfaces in the files of a split study.

A contingency's name may tell of any area's branches, so the files know contingencies by number. The list of names is
secret-shared among the areas' files: all of them together give it, and fewer give only its length.
"""

import json
import secrets
from dataclasses import replace

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats
from dncuc.decomposition.areas import Area
from dncuc.decomposition.security import Interfaces, Security
from dncuc.decomposition.states import Topologies
from dncuc.decomposition.ties import AC
from dncuc.study.schema import ADDITIONS, FIELDS, Field

OUTAGE, INTERFACE, MEMBERS = ("own_outage",), ("any_interface",), ("any_interface", "own_branch")
SECURE = Field((), "1", "the whole study has contingencies or interfaces", bool)
OF_BRANCHES = {
    "contingency": Field(OUTAGE, "1", "number of the outage's contingency in the whole study, from 0", int),
    "branch": Field(OUTAGE, "1", "position of the outage's branch among this file's branches or ties", int),
    "outage_position": Field(OUTAGE, "1", "position of the outage in the whole study, from 0", int),
    "weights": Field(MEMBERS, "1", "weight in the interface of each of this file's branches or ties"),
    "member_position": Field(MEMBERS, "1", "position of the member in the whole study, from 0; -1 for none", int),
    "count": Field((), "1", "number of contingencies in the whole study", int),
}
OF_INTERFACES = {
    "name": Field(INTERFACE, "1", "name of the interface", str),
    "lower": Field((*INTERFACE, "time"), "MW", "lower limit of the interface"),
    "upper": Field((*INTERFACE, "time"), "MW", "upper limit of the interface"),
    "overload_price": Field(INTERFACE, "currency/MWh", "price of the interface's overload"),
    "payer": Field(INTERFACE, "1", "area that pays for the interface's overload", str),
    "areas": Field((*INTERFACE, "any_area"), "1", "whether a branch of the interface ends in the area", bool),
}
OF_TOPOLOGIES = {
    "of_period": ADDITIONS["security_topology_of_period"],
    "number": Field(("topology_outage",), "1", "topology in which a branch is out", int),
    "branch": Field(("topology_outage",), "1", "position of that branch among this file's branches or ties", int),
    "unchecked": Field(("unchecked_state",), "1", "state in which the network would be split", int),
}
NAMES_SHARE = "security_names_share"
SHARE = Field(("share_byte",), "1", "this area's secret share of the contingencies' names", np.uint8)


def security_variables(security: Security, interfaces: Interfaces, topologies: Topologies) -> dict[str, Variable]:
    """What a file of a study with contingencies or interfaces holds of them. Empty arrays are left out."""
    variables = {f"security_{name}": field.of(getattr(security, name)) for name, field in OF_BRANCHES.items()}
    variables |= {f"security_interface_{n}": field.of(getattr(interfaces, n)) for n, field in OF_INTERFACES.items()}
    if topologies:
        variables |= {f"security_topology_{n}": field.of(getattr(topologies, n)) for n, field in OF_TOPOLOGIES.items()}
    return {"secure": SECURE.of(True)} | {name: variable for name, variable in variables.items() if variable.size}


def security_in(dataset: Dataset, emergency_rating: Floats, areas: int = 0) -> tuple[Security, Interfaces]:
    """What a file holds for its branches, which have these emergency ratings."""
    sizes = {"own_branch": len(emergency_rating), "any_area": areas} | dict(dataset.sizes)

    def read(name: str, field: Field) -> np.ndarray:
        shape = [sizes.get(dim, 0) for dim in field.dims]
        return np.array(dataset[name].values if name in dataset.variables else np.zeros(shape), dtype=field.dtype)

    own = {name: read(f"security_{name}", field) for name, field in OF_BRANCHES.items()}
    common = {name: read(f"security_interface_{name}", field) for name, field in OF_INTERFACES.items()}
    return Security(emergency_rating=emergency_rating, **own), Interfaces(**common)


def topologies_in(dataset: Dataset) -> Topologies:
    """What a file holds for its branches."""
    held = {name: dataset.variables.get(f"security_topology_{name}") for name in OF_TOPOLOGIES}
    return Topologies(**{name: each.values.astype(int) for name, each in held.items() if each is not None})


def tie_emergency_ratings(dataset: Dataset) -> Floats:
    """Along the AC ties of a shared or private file."""
    name = "tie_emergency_rating" if "tie_emergency_rating" in dataset else "connection_rating"
    return FIELDS["rating"].of(dataset[name].values[np.asarray(dataset.connection_kind.values, str) == AC]).values


def with_shared_names(areas: list[Area], names: list[str]) -> list[Area]:
    """The areas, each with its share of the contingencies' names."""
    if not names:
        return areas
    text = np.frombuffer(json.dumps(names).encode(), np.uint8)
    shares = [np.frombuffer(secrets.token_bytes(len(text)), np.uint8) for _ in areas[1:]]
    shares.append(np.bitwise_xor.reduce([text, *shares]))
    return [
        replace(area, study=area.study.assign({NAMES_SHARE: SHARE.of(share)}))
        for area, share in zip(areas, shares, strict=True)
    ]


def shared_names(areas: list[Area]) -> list[str]:
    """The contingencies' names, from all areas of a split study."""
    if NAMES_SHARE not in areas[0].study.variables:
        return []
    shares = [area.study[NAMES_SHARE].values.astype(np.uint8) for area in areas]
    return list(json.loads(np.bitwise_xor.reduce(shares).tobytes()))
