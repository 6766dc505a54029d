"""A network's tables, from whichever source, and typed access to its snapshots and components."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dncuc.arrays import Flags, Floats
from dncuc.errors import InputError, refuse

MOST_ROWS = 200_000  # of one kind of component, or of snapshots
MOST_VALUES = 20_000_000  # rows times snapshots, over all of `SCHEDULED`
MOST_STORED = 60_000_000  # values in the tables that are read from a file or folder

SCHEDULED = ("buses", "generators", "storage_units", "stores")
TRUTHS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}

Value = float | Floats  # the same in all snapshots, or one for each


@dataclass
class Tables:
    """By kind of component, as PyPSA names its lists. Attributes that are absent have their defaults."""

    source: str
    snapshots: pd.DataFrame  # the weightings, with the labels as index
    attributes: dict[str, Any]
    static: dict[str, pd.DataFrame] = field(default_factory=dict)
    series: dict[tuple[str, str], pd.DataFrame] = field(default_factory=dict)
    piecewise: list[tuple[str, str]] = field(default_factory=list)  # the attributes that have such curves
    origins: dict[str, str] = field(default_factory=dict)  # the file of each table, if they are several

    def origin(self, table: str) -> str:
        """A table as messages name it. That of a series is `KIND-ATTRIBUTE`."""
        return self.origins.get(table, f"{self.source}, {table}")


def check_extent(rows: dict[str, int], snapshots: int, source: str) -> None:
    """Refuse a network whose study would be too large, which a small file can describe."""
    for kind, count in (rows | {"snapshots": snapshots}).items():
        if count > MOST_ROWS:
            raise InputError(f"{source}: has more than the limit of {MOST_ROWS:,} {kind.replace('_', ' ')}")
    if (count := sum(rows.get(kind, 0) for kind in SCHEDULED)) * snapshots > MOST_VALUES:
        raise InputError(
            f"{source}: {count:,} buses, generators and storage times {snapshots:,} snapshots are more than the limit"
            f" of {MOST_VALUES:,}; keep fewer snapshots, with set_snapshots"
        )


def check_stored(count: int, source: str) -> None:
    """Refuse tables that hold too many values."""
    if count > MOST_STORED:
        raise InputError(f"{source}: its tables hold more than the limit of {MOST_STORED:,} values")


def refuse_planning(source: str, periods: bool, scenarios: bool) -> None:
    """Refuse a network with more than one horizon."""
    if periods:
        raise InputError(f"{source}: investment periods are not modelled; keep one period, with plain snapshots")
    if scenarios:
        raise InputError(f"{source}: scenarios are not modelled; take one with get_scenario")


@dataclass(frozen=True)
class Periods:
    """The length of a period in hours, and each one's start if the snapshots' labels give it."""

    count: int
    hours: float
    starts: np.ndarray | None


def periods_of(tables: Tables, notes: list[str]) -> Periods:
    """A period lasts as long as the weighting of storage says, whatever the labels are."""
    if not (count := len(tables.snapshots)):
        raise InputError(f"{tables.source}: has no snapshots")
    hours, weight = _weighting(tables, "stores"), _weighting(tables, "objective")
    if not np.isclose(hours, weight):
        counted = f"costs count for each period's {hours:g} h, the weighting of stores"
        notes.append(f"the objective weighting {weight:g} is not modelled: {counted}")
    starts = _timestamps(labels := tables.snapshots.index)
    if starts is not None and not np.allclose(np.diff(starts) / np.timedelta64(1, "h"), hours, rtol=1e-4):
        notes.append(f"the snapshots are not {hours:g} h apart as their weightings say, so the periods are numbered")
        starts = None
    elif starts is None and count > 1 and pd.to_numeric(labels.astype(str), errors="coerce").hasnans:
        notes.append("the snapshots are not all times like 2030-01-31 06:00, so the periods are numbered")
    return Periods(count, hours, starts)


def _column(tables: Tables, name: str) -> str:
    return name if name in tables.snapshots else "weightings"


def weightings(tables: Tables, name: str) -> Floats:
    """One of the snapshots' weightings, with NaN for what is no number."""
    column = tables.snapshots.get(_column(tables, name), pd.Series(1.0, tables.snapshots.index))
    return np.asarray(pd.to_numeric(column, errors="coerce"), dtype=float)


def _weighting(tables: Tables, name: str) -> float:
    origin, column, weights = tables.origin("snapshots"), _column(tables, name), weightings(tables, name)
    if (faulty := ~((weights > 0) & np.isfinite(weights))).any():
        raise InputError(f"{origin}, {column}: that of snapshot {faulty.argmax() + 1} is not a positive number")
    if not np.allclose(weights, weights[0]):
        raise InputError(
            f"{origin}, {column}: the weightings run from {weights.min():g} to {weights.max():g}, but a study's periods"
            " are equally long; resample the network"
        )
    return float(weights[0])


def _timestamps(labels: pd.Index) -> np.ndarray | None:
    """Labels count as times only if they are such, or text in ISO's form, which PyPSA writes."""
    if labels.dtype.kind != "M":
        if not labels.astype(str).str.match(r"\d{4}-\d\d-\d\d").all():
            return None
        labels = pd.to_datetime(labels.astype(str), format="ISO8601", errors="coerce", utc=True)
    return None if labels.hasnans else labels.tz_localize(None).to_numpy()


class Components:
    """The components of one kind. Each method gives a value for each of them, in their order."""

    def __init__(self, tables: Tables, kind: str, active_only: bool = True) -> None:
        self.tables, self.kind = tables, kind
        self.noun = kind.removesuffix("s").replace("_", " ")  # one of them, in a message
        self.table = tables.static.get(kind, pd.DataFrame())
        self.names = [str(name) for name in self.table.index]
        self.refuse(pd.Index(self.names).duplicated(), "name", "this name is used twice")
        self._known = set(self.names)
        active = self.flags("active", True) | (not active_only)
        self.inactive = self.among(~active)
        self.table, self.names = self.table[active], self.among(active)

    def __len__(self) -> int:
        return len(self.names)

    def labels(self, others: "Components") -> list[str]:
        """Names for a study in which two kinds share a dimension. One that the others have gets its kind in front."""
        return [f"{self.noun} {name}" if name in others._known else name for name in self.names]

    def place(self, position: int) -> str:
        """A component as messages name it."""
        return f"{self.tables.origin(self.kind)}, {self.names[position]!r}"

    def among(self, chosen: Collection[Any]) -> list[str]:
        """The names of those for which a condition holds."""
        return [name for name, flag in zip(self.names, chosen, strict=True) if flag]

    def refuse(self, faulty: Collection[Any], attribute: str, cause: str) -> None:
        """Raise an error for each of those for which a condition holds."""
        refuse(f"{self.place(k)}, {attribute}: {cause}" for k, flag in enumerate(faulty) if flag)

    def texts(self, attribute: str, default: str = "") -> list[str]:
        """A static attribute as text."""
        if attribute not in self.table:
            return [default] * len(self)
        column = self.table[attribute]
        return [default if gap else str(cell) or default for cell, gap in zip(column, column.isna(), strict=True)]

    def buses(self, attribute: str, known: Collection[str]) -> list[str]:
        """A static attribute that names a bus."""
        named = self.texts(attribute)
        refuse(
            f"{self.place(k)}, {attribute}: there is no bus {bus!r}" for k, bus in enumerate(named) if bus not in known
        )
        return named

    def flags(self, attribute: str, default: bool = False) -> Flags:
        """A static attribute that is true or false."""
        cells = [text.strip().lower() for text in self.texts(attribute, str(default))]
        self.refuse([cell not in TRUTHS for cell in cells], attribute, "is neither True nor False")
        return np.array([TRUTHS[cell] for cell in cells], dtype=bool)

    def numbers(self, attribute: str, default: float = 0.0) -> Floats:
        """A static attribute that is a number."""
        column = self.table.get(attribute, pd.Series(np.nan, self.table.index))
        if column.dtype.kind in "biuf":
            values = column.to_numpy(dtype=float)
        else:
            values = np.empty(len(self))
            for k, text in enumerate(self.texts(attribute)):
                try:
                    values[k] = float(text.strip() or "nan")
                except ValueError:
                    raise InputError(f"{self.place(k)}, {attribute}: {text[:40]!r} is not a number") from None
        return np.where(np.isnan(values), default, values)

    def values(self, attribute: str, default: float = 0.0) -> list[Value]:
        """An attribute that may vary in time. It may have gaps only if its default is NaN."""
        return self.with_series(attribute, self.numbers(attribute, default), gaps=bool(np.isnan(default)))

    def with_series(self, attribute: str, static: Value = np.nan, gaps: bool = True) -> list[Value]:
        """These values, but for the components that have a series. One that does not vary becomes a number."""
        values: dict[str, Value] = dict(zip(self.names, np.broadcast_to(static, len(self)).tolist(), strict=True))
        frame, origin = self.tables.series.get((self.kind, attribute)), self.tables.origin(f"{self.kind}-{attribute}")
        if frame is None:
            return list(values.values())
        if frame.columns.has_duplicates:
            raise InputError(f"{origin}, column {frame.columns[frame.columns.duplicated()][0]!r}: appears twice")
        try:
            columns = frame.to_numpy(dtype=float).T
        except (TypeError, ValueError) as error:
            raise InputError(f"{origin}: does not hold numbers") from error
        for name, series in zip(map(str, frame.columns), columns, strict=True):
            if name not in self._known:
                raise InputError(f"{origin}, column {name!r}: is not among the {self.kind}")
            if name not in values:
                continue
            missing = np.isnan(series)
            if missing.any() and not gaps:
                raise InputError(f"{origin}, column {name!r}: has no value in snapshot {missing.argmax() + 1}")
            values[name] = float(series[0]) if missing.all() or (series == series[0]).all() else series
        return list(values.values())
