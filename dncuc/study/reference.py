"""The manual's tables of variables, as Markdown."""

from collections.abc import Mapping

from dncuc.study.schema import Field


def reference_table(fields: Mapping[str, Field]) -> str:
    """A row for each variable, with its default if any of them has one."""
    defaults = any(field.default is not None for field in fields.values())
    rows = [["variable", "dimensions", "units", "meaning", "default"], ["---"] * 5]
    for name, field in fields.items():
        default = "" if field.default is None else "empty" if field.default == "" else str(field.default).lower()
        dims = ", ".join(field.dims) + (", and time if it varies" if field.series else "")
        rows.append([f"`{name}`", dims, field.units * (field.units != "1"), field.long_name, default])
    return "\n".join(f"| {' | '.join(row if defaults else row[:-1])} |" for row in rows)
