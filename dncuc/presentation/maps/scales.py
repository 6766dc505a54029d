"""The range of a colour scale, which neither outliers nor rounding noise may set."""

import numpy as np

from dncuc.arrays import Floats
from dncuc.results.binding import LEAST_SHOWN

LEAST_SHARE = 0.02  # of the usual price, that a scale spans
FARTHEST = 4  # times the usual price, by which a scale may reach beyond the quartiles


def price_range(prices: Floats) -> tuple[float, float]:
    """The ends of the scale of LMPs."""
    low, high = _bulk(prices, prices)
    more = max(_least_span(prices) - (high - low), 0) / 2
    return low - more, high + more


def change_range(changes: Floats, prices: Floats) -> tuple[float, float]:
    """The ends of the scale of changes in these LMPs, with 0 in its middle."""
    most = max(*np.abs(_bulk(changes, prices)), _least_span(prices) / 2)
    return -most, most


def _usual(prices: Floats) -> float:
    sizes = np.abs(prices[np.abs(prices) >= LEAST_SHOWN])
    return float(np.quantile(sizes, 0.5, method="lower")) if len(sizes) else 0.0


def _least_span(prices: Floats) -> float:
    return max(LEAST_SHARE * _usual(prices), 20 * LEAST_SHOWN)


def _central(values: Floats, share: float) -> tuple[float, float]:
    low, high = np.quantile(values, share, method="higher"), np.quantile(values, 1 - share, method="lower")
    return float(min(low, high)), float(max(low, high))


def _bulk(values: Floats, prices: Floats) -> tuple[float, float]:
    """The least and the most, without scarcity prices and what lies farther from the central 80% than that is wide.

    Where those 80% are alike, the others are what there is to see, and stay.
    """
    low, high = _central(values, 0.25)
    reach = max(3 * (high - low), FARTHEST * _usual(prices), LEAST_SHOWN)
    values = values[(values >= low - reach) & (values <= high + reach)]
    low, high = _central(values, 0.1)
    if (reach := high - low) >= _least_span(prices):
        values = values[(values >= low - reach) & (values <= high + reach)]
    return float(values.min()), float(values.max())
