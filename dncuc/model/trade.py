"""Commercial exchanges in a model. One area's has its own copy of those on its borders, and pays for its exports."""

import numpy as np
from xarray import Variable

from dncuc.arrays import Floats
from dncuc.components.trade import TradeTerms, incidence
from dncuc.decomposition.areas import Area
from dncuc.decomposition.ties import AC
from dncuc.expressions import Model, Terms, add_variable, constrain, variable
from dncuc.model.network import Network
from dncuc.study.schema import area_names

SCHEDULED, UNSCHEDULED = "scheduled_exchange", "unscheduled_exchange"


def add_trade(model: Model, area: Area, network: Network) -> Terms:
    """Each area's AC net export is the sum of its exchanges. Return what they are charged an hour."""
    study = area.study
    if not study.sizes["direction"]:
        return Terms()
    dims, names = {dim: study.sizes[dim] for dim in ("direction", "time")}, np.array(area_names(study))
    scheduled, charge, room, price = (Variable(tuple(dims), terms) for terms in vars(TradeTerms.of(study)).values())
    fixed = add_variable(model, SCHEDULED, dims, scheduled, scheduled, mask=scheduled > 0)
    free = add_variable(model, UNSCHEDULED, dims, 0, room)
    exports = (fixed + free) * Variable(("area", "direction"), incidence(study, names))
    if len(area.ties):
        gain = Variable("tie", area.ties.gain(area.name) * (area.ties.kind == AC))
        constrain(model, "net_export", {"time": dims["time"]}, exports + variable(model, "tie_flow") * gain, "=", 0)
    else:
        members = (names[:, None] == study.bus_area.values) * 1.0
        network.equate(model, "net_export", "area", members, exports, members @ network.demand)
    pays = Variable("direction", np.isin(study.exchange_from.values, names))
    return fixed * (charge * pays) + free * (price * pays)


def own_exchange(model: Model, padded: Floats) -> Floats:
    """By direction and period, from a solution's values with a 0 after them. Both directions may have some."""
    return padded[model.variables[SCHEDULED].values] + padded[model.variables[UNSCHEDULED].values]
