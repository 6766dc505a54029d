"""The tables of a network in memory."""

from typing import Any

from dncuc.converters.formats.pypsa.attributes import KINDS, is_read
from dncuc.converters.formats.pypsa.tables import Tables, check_extent, refuse_planning
from dncuc.errors import InputError

SOURCE = "the PyPSA network"


def is_pypsa_network(source: object) -> bool:
    """Told by the names of its classes, so that PyPSA need not be imported."""
    return any(kind.__name__ == "Network" and kind.__module__.startswith("pypsa.") for kind in type(source).__mro__)


def live_tables(network: Any) -> Tables:
    """The network's own tables, which are only read."""
    if not hasattr(network, "has_scenarios"):
        raise InputError(f"{SOURCE}: is of a PyPSA before 1.0; pass the file that its export_to_netcdf writes")
    refuse_planning(SOURCE, network.snapshots.nlevels > 1, network.has_scenarios)
    attributes = {"name": network.name} | ({"objective": network.objective} if network.is_solved else {})
    tables = Tables(SOURCE, network.snapshot_weightings, attributes)
    for component in network.components.values():
        if (kind := component.list_name) in KINDS:
            tables.static[kind] = component.static
            for attribute, frame in component.dynamic.items():
                if is_read(attribute) and not frame.empty:
                    tables.series[kind, attribute] = frame.reindex(network.snapshots)
            curves = getattr(component, "piecewise", {})
            tables.piecewise += [(kind, attribute) for attribute, frame in curves.items() if not frame.empty]
    check_extent({kind: len(table) for kind, table in tables.static.items()}, len(network.snapshots), SOURCE)
    return tables
