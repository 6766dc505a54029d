"""The coordinator's side of commercial exchanges: on each border, the two areas' net exports to each other cancel."""

import numpy as np
from scipy import sparse

from dncuc.arrays import Floats
from dncuc.decomposition.borders import TradeBorder
from dncuc.distributed.agent.tasks import Opening
from dncuc.errors import refuse
from dncuc.model.solver.highs import minimise


def agreed_borders(names: list[str], openings: list[Opening]) -> list[TradeBorder]:
    """Both sides must state each, and in the same way."""
    stated: dict[TradeBorder, dict[str, Floats]] = {}
    for name, opening in zip(names, openings, strict=True):
        for border in opening.trade:
            stated.setdefault(border, {})[name] = border.terms
    refuse(
        f"the areas {border.first} and {border.second} do not state the same terms of trade; each owner must convert"
        " with the same --interchange table"
        for border, terms in stated.items()
        if set(terms) != set(border.areas) or not np.array_equal(terms[border.first], terms[border.second])
    )
    return sorted(stated, key=lambda border: border.areas)


def without_transit_gain(multiplier: Floats, borders: list[TradeBorder], hours: float) -> Floats:
    """The nearest multipliers, by border and period, at which no area gains without limit by passing power on.

    That holds if each area has a price for its net export at which neither more export nor more import pays on any
    border. Charges count for so many hours, and so for none in a certificate.
    """
    if not borders:
        return multiplier
    periods, area = len(multiplier) // len(borders), np.unique([b.areas for b in borders], return_inverse=True)[1]
    # A row for each end of each border and each period: its area's price plus the multiplier.
    price = np.array([border.unlimited_price for border in borders])
    lower = -np.where(price < np.inf, np.nan_to_num(price, posinf=0) * hours, np.inf).ravel()
    upper = np.where(price[:, ::-1] < np.inf, 0, np.inf).ravel()
    of_border, of_area = (
        sparse.kron(np.eye(ends.max() + 1)[ends], sparse.eye_array(periods), format="csr")
        for ends in (np.arange(len(borders)).repeat(2), area.ravel())
    )
    moves, prices, given = 2 * len(multiplier), of_area.shape[1], of_border @ multiplier
    cost, least = np.repeat([1.0, 0.0], [moves, prices]), np.repeat([0.0, -np.inf], [moves, prices])
    matrix = sparse.hstack([of_border, -of_border, of_area])
    found = minimise(cost, (least, np.full(len(cost), np.inf)), matrix, (lower - given, upper - given), threads=0)
    return multiplier if found is None else multiplier + np.subtract(*np.split(found[0][:moves], 2))
