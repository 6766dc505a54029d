"""The tables of a study's folder that hold fuels."""

from typing import Any

from xarray import Dataset

from dncuc.io.layout import FUEL_FILES, LISTS
from dncuc.io.tables.table import Table


def fuel_tables(study: Dataset) -> dict[str, dict[str, Any]]:
    """The columns of each table, for a study with every extra. Only what has a fuel has a row."""
    tables = {}
    for dim, file in FUEL_FILES.items():
        fuels = study[f"{dim}_fuel"].values
        tables[file] = {dim: study[dim].values[fuels != ""], "fuel": fuels[fuels != ""]}
    return tables


def read_fuels(tables: dict[str, Table], values: dict[str, Any]) -> dict[str, list[str]]:
    """Each fuel, from its own table or from a column `fuel` in the list. Faults are noted in the tables."""
    found = {}
    for dim, file in FUEL_FILES.items():
        labels = values.get(dim, [])
        listed = tables[LISTS[dim]].columns.get("fuel") if LISTS[dim] in tables else None
        found[f"{dim}_fuel"] = fuels = list(listed or [""] * len(labels))
        if (table := tables.get(file)) is None:
            continue
        owners = table.look_up(dim, {label: position for position, label in enumerate(labels)})
        for row, (owner, fuel) in enumerate(zip(owners, table.columns["fuel"], strict=True)):
            if owner >= 0 and fuel and fuels[owner] not in ("", fuel):
                table.complain(row, "fuel", f"differs from {fuels[owner]!r}, given before; give only one of the two")
            elif owner >= 0 and fuel:
                fuels[owner] = fuel
    return found
