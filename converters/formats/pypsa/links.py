"""Links between two buses."""

import re

import numpy as np

from dncuc.converters.costs import Polynomial
from dncuc.converters.formats.pypsa.reader import Reader
from dncuc.converters.formats.pypsa.tables import Components
from dncuc.converters.parts import add_dc_line


def add_links(reader: Reader) -> None:
    """Each as a DC line, whose limits, price and losses are constant."""
    links = reader.components("links")
    _refuse_conversion(links)
    committable = links.flags("committable")
    lows, highs = reader.limits(links, reader.capacities(links))
    everywhere = np.ones(len(links), dtype=bool)
    least = reader.constant(links, "p_min_pu", lows, "highest", everywhere, "link_min")
    most = reader.constant(links, "p_max_pu", highs, "lowest", everywhere, "link_max")
    least, most = np.where(committable, least.clip(max=0), least), np.where(committable, most.clip(min=0), most)
    varying = np.array([np.ndim(low) or np.ndim(high) for low, high in zip(lows, highs, strict=True)], dtype=bool)
    links.refuse(varying & (least > most), "p_set", "a link's limits cannot vary in time, and no flow suits them all")
    efficiency = reader.constant(links, "efficiency", links.values("efficiency", 1.0), "mean", everywhere, "link_loss")
    links.refuse((efficiency <= 0) | (efficiency > 1), "efficiency", "only one above 0 and at most 1 is modelled")
    linear, quadratic = (
        reader.constant(links, name, links.values(name), "mean", everywhere, "link_cost")
        for name in ("marginal_cost", "marginal_cost_quadratic")
    )
    for k, ends in enumerate(zip(links.buses("bus0", reader.buses), links.buses("bus1", reader.buses), strict=True)):
        cost = Polynomial((0.0, linear[k], quadratic[k]) if quadratic[k] else (0.0, linear[k]))
        # PyPSA's limits bind bus0 in both directions; those of a DC line bind the end at which power enters.
        low, high = (limit / efficiency[k] if limit < 0 else limit for limit in (least[k], most[k]))
        add_dc_line(reader.case, links.names[k], ends, (low, high), (0.0, 1 - efficiency[k]), cost, links.place(k))
    reader.note_unmodelled(links, "commitment", committable)
    reader.note_unmodelled(links, "maintenance", links.flags("maintainable"))
    reader.note_unmodelled(links, "the gain of a flow backward, which here loses", (efficiency < 1) & (least < 0))
    reader.unmodelled(links, ramp_limit_up=1, ramp_limit_down=1)


def _refuse_conversion(links: Components) -> None:
    for column in links.table.columns:
        if re.fullmatch(r"bus([2-9]|[1-9]\d+)", str(column)):
            links.refuse(links.texts(column), column, "links with more than two buses are not modelled")
    links.refuse(links.numbers("delay") != 0, "delay", "links with a delay are not modelled")
