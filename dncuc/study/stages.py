"""What a result of several stages holds of the earlier ones: the market, the redispatch and the day-ahead schedule.

All is on the result's periods. Where real time has shorter ones, a power or price is repeated and a cost is spread.
"""

from dataclasses import replace

from xarray import Dataset

from dncuc.components.fields import Field
from dncuc.study.result_schema import BINDING

# What is kept of an earlier stage's schedule. Each is there if a schedule of the study has it.
KEPT = {
    "commitment": Field(("unit", "time"), "1", "1 if the unit is on", int),
    "dispatch": Field(("unit", "time"), "MW", "output of the unit"),
    "renewable_dispatch": Field(("renewable", "time"), "MW", "output of the renewable"),
    "charge": Field(("storage", "time"), "MW", "power that the storage draws"),
    "discharge": Field(("storage", "time"), "MW", "power that the storage feeds in"),
    "link_flow": Field(("link", "time"), "MW", "flow at the DC link's from end"),
    "shed": Field(("bus", "time"), "MW", "demand that is not served"),
}


def _kept(stage: str, when: str) -> dict[str, Field]:
    return {f"{stage}_{name}": replace(field, long_name=f"{field.long_name} {when}") for name, field in KEPT.items()}


MARKET_SCHEDULE = _kept("market", "in the market")
MARKET_ACCOUNTS = {
    "market_price": Field(("bus", "time"), "currency/MWh", "the market's price, with its commitments fixed"),
    "market_net_export": Field(("area", "time"), "MW", "the market's net export on AC ties and DC links"),
    "market_area_cost": Field(("area", "time"), "currency", "cost of the market's schedule in the period"),
}
MARKET_BINDING = {
    f"market_{name}": replace(
        field, dims=("market_binding", *field.dims[1:]), long_name=f"in the market, {field.long_name}"
    )
    for name, field in BINDING.items()
}
# Only with `--actual`, and then if the study has such elements.
REAL_TIME = {
    "market_demand": Field(("bus", "time"), "MW", "demand as it was forecast"),
    "market_link_fixed_loss": Field(("link", "time"), "MW", "fixed loss of the DC link as it was forecast"),
    "day_ahead_tie_flow": Field(("tie", "time"), "MW", "flow on the tie in the day-ahead schedule"),
    "real_time_exchange": Field(("direction", "time"), "MW", "commercial exchange in real time"),
}
# Only where real time follows a redispatch. After a nodal market, the day-ahead schedule is the market's.
DAY_AHEAD = _kept("day_ahead", "after the redispatch") | {
    "day_ahead_area_cost": Field(("area", "time"), "currency", "cost of the redispatched schedule in the period"),
    "day_ahead_exchange": Field(("direction", "time"), "MW", "exchanges that carry the redispatched schedule"),
}
STAGES = MARKET_SCHEDULE | MARKET_ACCOUNTS | REAL_TIME | DAY_AHEAD
WINDOW_MARKET_GAP = Field(("window",), "1", "gap proven for the window's market")


def stage_fields(result: Dataset) -> dict[str, Field]:
    """Those of `STAGES` that a dataset holds."""
    return {name: field for name, field in STAGES.items() if name in result.variables}


def is_staged(result: Dataset) -> bool:
    """Whether its schedule is that of a redispatch or of real time."""
    return "market_commitment" in result.variables


def has_real_time(result: Dataset) -> bool:
    """Whether its schedule is that of real time."""
    return "market_demand" in result.variables


def last_stage(result: Dataset) -> str:
    """'redispatch' or 'real-time dispatch', of a staged result."""
    return "real-time dispatch" if has_real_time(result) else "redispatch"
