"""Where and when, in the words that messages about a study share."""

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags
from dncuc.errors import listing
from dncuc.study.schema import hours as hours


def place(study: Dataset, buses: Flags) -> str:
    """The areas of some buses, and the buses too unless they make up those areas."""
    areas = list(dict.fromkeys(study.bus_area.values[buses].tolist()))
    whole = (np.isin(study.bus_area.values, areas) == buses).all()
    text = f"{'area' if len(areas) == 1 else 'areas'} {listing(areas, 20)}"
    return text if whole else f"{text} (bus {listing(study.bus.values[buses], 5)})"
