"""What a result of several stages holds of the earlier ones: the market, the redispatch and the day-ahead schedule.

All is on the result's periods. Where real time has shorter ones, a power or price is repeated and a cost is spread.
"""

from xarray import Dataset

from dncuc.components.fields import Field

# The first stage's part of a schedule, as `market_NAME`. Each is there if the result has NAME.
MARKET_SCHEDULE = {
    "market_commitment": Field(("unit", "time"), "1", "1 if the market has the unit on, else 0", int),
    "market_dispatch": Field(("unit", "time"), "MW", "output of the unit in the market"),
    "market_renewable_dispatch": Field(("renewable", "time"), "MW", "output of the renewable in the market"),
    "market_charge": Field(("storage", "time"), "MW", "power that the storage draws in the market"),
    "market_discharge": Field(("storage", "time"), "MW", "power that the storage feeds in, in the market"),
    "market_link_flow": Field(("link", "time"), "MW", "flow at the DC link's from end in the market"),
    "market_shed": Field(("bus", "time"), "MW", "demand that the market does not serve"),
}
MARKET_ACCOUNTS = {
    "market_price": Field(("bus", "time"), "currency/MWh", "the market's price, with its commitments fixed"),
    "market_net_export": Field(("area", "time"), "MW", "the market's net export on AC ties and DC links"),
    "market_area_cost": Field(("area", "time"), "currency", "cost of the market's schedule in the period"),
}
# Only with `--actual`. Those along `direction` need areas that an AC tie joins.
REAL_TIME = {
    "market_demand": Field(("bus", "time"), "MW", "demand as it was forecast"),
    "day_ahead_commitment": Field(("unit", "time"), "1", "1 if the unit is on after any redispatch, else 0", int),
    "day_ahead_area_cost": Field(("area", "time"), "currency", "cost in the period after any redispatch"),
    "day_ahead_exchange": Field(("direction", "time"), "MW", "trade that the schedule carries after any redispatch"),
    "real_time_exchange": Field(("direction", "time"), "MW", "trade in real time"),
}
STAGES = MARKET_SCHEDULE | MARKET_ACCOUNTS | REAL_TIME


def is_staged(result: Dataset) -> bool:
    """Whether its schedule is that of a redispatch or of real time."""
    return "market_commitment" in result.variables


def has_real_time(result: Dataset) -> bool:
    """Whether its schedule is that of real time."""
    return "market_demand" in result.variables


def last_stage(result: Dataset) -> str:
    """'redispatch' or 'real-time dispatch', of a staged result."""
    return "real-time dispatch" if has_real_time(result) else "redispatch"
