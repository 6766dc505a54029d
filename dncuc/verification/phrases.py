"""Where and when, in the words that messages about a study share."""

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags
from dncuc.errors import listing
from dncuc.study.schema import time_names


def hours(study: Dataset, chosen: Flags) -> str:
    """Some periods, at least one: 'hour 3', or 'hours 1 to 4, 7'."""
    names, periods = time_names(study), np.flatnonzero(chosen)
    runs = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
    spans = listing(names[run[0]] + (f" to {names[run[-1]]}" if len(run) > 1 else "") for run in runs)
    return f"hour {spans}" if len(periods) == 1 else f"hours {spans}"


def place(study: Dataset, buses: Flags) -> str:
    """The areas of some buses, and the buses too unless they make up those areas."""
    areas = list(dict.fromkeys(study.bus_area.values[buses].tolist()))
    whole = (np.isin(study.bus_area.values, areas) == buses).all()
    text = f"{'area' if len(areas) == 1 else 'areas'} {listing(areas, 20)}"
    return text if whole else f"{text} (bus {listing(study.bus.values[buses], 5)})"
