"""The attributes that are read from PyPSA's tables, with their units of measure."""

from dncuc.io.tables.headings import Vocabulary

TEXT, FLAG = "text", "flag"


def _of(groups: dict[str, str]) -> dict[str, str]:
    return {name: unit for unit, names in groups.items() for name in names.split()}


def _capacity(name: str, unit: str) -> dict[str, str]:
    return _of({unit: f"{name} {name}_min {name}_opt", FLAG: f"{name}_extendable active"})


# A star marks an attribute that may have a series.
_COSTS = _of({"currency/MWh": "marginal_cost*", "currency/MW²h": "marginal_cost_quadratic*", "MW": "p_set*"})
_POWER = _capacity("p_nom", "MW") | _COSTS | _of({"1": "p_min_pu* p_max_pu*"})
_COMMITMENT = _of({FLAG: "committable maintainable", "1": "ramp_limit_up* ramp_limit_down* efficiency*"})
_COMMITMENT |= {"ramp_limit_start_up": "1", "ramp_limit_shut_down": "1"} | _of(
    {"MW": "p_init", "snapshots": "up_time_before"}
)
_STORAGE = _of({TEXT: "bus carrier", "1": "sign standing_loss*", "MW": "p_dispatch_set* p_store_set*"})
_STORAGE |= _of({"currency/MWh": "marginal_cost_storage* spill_cost*"})
_BRANCH = _capacity("s_nom", "MVA") | _of({TEXT: "bus0 bus1 type carrier", "1": "s_max_pu* num_parallel"})
_BRANCH |= _of({"degrees": "v_ang_min v_ang_max"})
_MARKED = {
    "network": _of({TEXT: "pypsa_version objective"}),
    "snapshots": _of({TEXT: "snapshot period", "h": "objective stores generators weightings"}),
    "buses": _of({TEXT: "carrier country", "kV": "v_nom", "": "x y"}),
    "loads": _of({TEXT: "bus", FLAG: "active", "MW": "p_set*", "1": "sign"}),
    "generators": _POWER
    | _COMMITMENT
    | _of({TEXT: "bus carrier", "MW": "p_nom_mod", "MWh": "e_sum_min e_sum_max"})
    | _of({"currency": "start_up_cost shut_down_cost", "currency/h": "stand_by_cost*"})
    | _of({"1": "sign"})
    | _of({"snapshots": "min_up_time min_down_time down_time_before"}),
    "storage_units": _POWER
    | _STORAGE
    | _of({FLAG: "cyclic_state_of_charge", "h": "max_hours", "1": "efficiency_store* efficiency_dispatch*"})
    | _of({"MW": "inflow*", "MWh": "state_of_charge* state_of_charge_initial state_of_charge_set*"}),
    "stores": _capacity("e_nom", "MWh")
    | _COSTS
    | _STORAGE
    | _of({FLAG: "e_cyclic", "1": "e_min_pu* e_max_pu*", "MWh": "e* e_initial e_set*"}),
    "links": _POWER | _COMMITMENT | _of({TEXT: "bus0 bus1", "snapshots": "delay"}),
    "lines": _BRANCH | _of({"ohm": "x r", "km": "length"}),
    "transformers": _BRANCH
    | _of({"1": "x r tap_ratio tap_position", "degrees": "phase_shift* phase_shift_min phase_shift_max"}),
    "line_types": _of({"ohm/km": "x_per_length r_per_length"}),
    "transformer_types": _of({"MVA": "s_nom", "%": "vsc vscr tap_step", "degrees": "phase_shift", "1": "tap_neutral"}),
    "shunt_impedances": _of({FLAG: "active", "S": "g"}),
    "processes": _of({FLAG: "active"}),
    "global_constraints": _of({TEXT: "type carrier_attribute sense", "1": "constant investment_period"}),
    "carriers": _of({"t/MWh": "co2_emissions"}),
}
ATTRIBUTES = {table: {name.rstrip("*"): unit for name, unit in units.items()} for table, units in _MARKED.items()}
SERIES = [f"{table}-{name[:-1]}" for table, units in _MARKED.items() for name in units if name.endswith("*")]
KINDS = [table for table in ATTRIBUTES if table not in ("network", "snapshots")]  # of component
# Series that PyPSA computes, or that a linear model has no use for. The levels of storage are read.
UNREAD = {
    *("p", "q", "p0", "p1", "p2", "p3", "p4", "q0", "q1", "p_dispatch", "p_store", "spill", "loss", "status"),
    *("start_up", "shut_down", "marginal_price", "v_ang", "v_mag_pu", "v_mag_pu_set", "q_set", "phase_shift_opt"),
    *("maintenance", "maintenance_start", "marginal_cost_piecewise_opt"),
}
# Patterns for the squashed names of PyPSA's other attributes: results, and those for planning or AC power flow.
_ANYWHERE = (
    "type|carrier|control|subnetwork|qset|[pse]nom(max|mod|set)|(capital|overnight|fom)cost|discountrate|buildyear"
    "|lifetime|.*perperiod|maintenance.+"
)
_LINK_COMMITMENT = "(startup|shutdown|standby)cost|min(up|down)time|downtimebefore"
UNUSED = {
    "network": "multiinvest|srid|now|objectiveconstant|linearizeduc|committablebigm",
    "snapshots": "timestep",
    "buses": "unit|location|generator|vmagpu(set|min|max)",
    "generators": "weight",
    "links": rf"{_LINK_COMMITMENT}|length|terrainfactor|(efficiency|delay)\d+|cyclicdelay\d*",
    "lines": "g|b|[xrgb]pu(eff)?|vnom|terrainfactor",
    "transformers": "g|b|[xrgb]pu(eff)?|model|tapside",
    "line_types": "[fi]nom|cperlength|mounting|crosssection|references",
    "transformer_types": "fnom|vnom[01]|pfe|i0|tap(side|min|max)|references",
    "global_constraints": "bus|mu",
    "carriers": "color|nicename|max(relative)?growth",
    **dict.fromkeys(("shunt_impedances", "processes"), ".*"),
}


def is_read(series: str) -> bool:
    """Whether a time-varying attribute can bear on a study."""
    return series not in UNREAD and not series.startswith("mu_")


def vocabulary(table: str) -> Vocabulary:
    """The headings of one of `ATTRIBUTES`."""
    units = {name: unit for name, unit in ATTRIBUTES[table].items() if unit not in (TEXT, FLAG)}
    return Vocabulary(units, unused=f"{_ANYWHERE}|{UNUSED.get(table, _ANYWHERE)}")
