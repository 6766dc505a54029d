"""The borders on which the areas agree their commercial exchange, and the terms that both sides state of each."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.components.trade import TradeTerms, directions, reverse_of
from dncuc.decomposition.shapes import limits


@dataclass(frozen=True)
class TradeBorder:
    """Two neighbours, in order of name. `terms` holds the fields of `TradeTerms`, for trade there and back."""

    first: str
    second: str
    terms: Annotated[Floats, limits(4, 2, "periods")] = field(compare=False)

    @property
    def areas(self) -> tuple[str, str]:
        """Both."""
        return self.first, self.second

    @property
    def unlimited_price(self) -> Floats:
        """By direction and period: the price of any amount of trade; inf where there is a limit."""
        terms = TradeTerms(*self.terms)
        return np.where(terms.room == np.inf, terms.price, np.inf)


def trade_borders(study: Dataset) -> tuple[TradeBorder, ...]:
    """Of an area's own study."""
    if not (pairs := directions(study)):
        return ()
    terms, reverse = np.array(list(vars(TradeTerms.of(study)).values())), reverse_of(study)
    return tuple(TradeBorder(*pair, terms[:, [k, reverse[k]]]) for k, pair in enumerate(pairs) if pair[0] < pair[1])
