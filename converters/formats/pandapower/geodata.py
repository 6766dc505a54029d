"""The buses' positions: GeoJSON in `bus.geo` from pandapower 3 on, and the table `bus_geodata` before."""

import json
from typing import Any

import numpy as np
import pandas as pd


def bus_points(net: Any) -> dict[str, tuple[float, float]]:
    """By the index of each bus that has an entry; NaN for one that is no point.

    A net does not say whether they are degrees, and those of its test cases are drawings.
    """
    old = pd.DataFrame(net.get("bus_geodata")).reindex(columns=["x", "y"]).dropna(how="all")
    entries = {index: {"coordinates": [x, y]} for index, x, y in old.itertuples()}
    entries |= {index: geo for index, geo in net.bus.get("geo", {}).items() if isinstance(geo, str | dict) and geo}
    return {str(index): _point(geo) for index, geo in entries.items()}


def _point(geo: Any) -> tuple[float, float]:
    try:
        x, y, *_ = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"]
        return float(x), float(y)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return np.nan, np.nan
