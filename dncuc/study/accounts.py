"""The variables of a result's accounts of trade, redispatch and real time."""

from dncuc.study.schema import Field

AREA, UNIT, PAIR = ("area",), ("unit",), ("border",)
# Every schedule has these.
AREA_ACCOUNTS = {
    "adjusted_production_cost": Field(AREA, "currency", "production cost, plus net purchases, less net sales"),
    "area_redispatch_cost": Field(AREA, "currency", "the area's cost less its cost in the market's schedule"),
    "redispatch_up": Field(AREA, "MWh", "output of units, renewables and storage above the market's schedule"),
    "redispatch_down": Field(AREA, "MWh", "output of units, renewables and storage below the market's schedule"),
    "wheeling_revenue": Field(AREA, "currency", "wheeling charges that the area earns on its exports"),
    "wheeling_payment": Field(AREA, "currency", "wheeling charges that the area pays on its imports"),
}
# A schedule has these if a tie or DC link joins two areas.
BORDER = Field(PAIR, "1", "pair of areas that AC ties or DC links join", str)
BORDER_ACCOUNTS = {
    "border_from": Field(PAIR, "1", "first area of the border", str),
    "border_to": Field(PAIR, "1", "second area of the border", str),
    "trade_forward": Field(PAIR, "MWh", "trade from the first area to the second"),
    "trade_backward": Field(PAIR, "MWh", "trade from the second area to the first"),
    "price_spread": Field(PAIR, "currency/MWh", "mean difference, either way, between the areas' load-weighted LMPs"),
    "wrong_way_hours": Field(PAIR, "h", "time in which trade runs from the dearer area to the cheaper"),
}
# A schedule has this after a redispatch.
UNIT_REDISPATCH = {
    "unit_redispatch_cost": Field(UNIT, "currency", "what the redispatch adds to the unit's cost, which it is paid"),
}
# Each payment is the sum of these two parts in a schedule that has met real time.
PAYMENTS = ("load_payment", "producer_revenue", "export_revenue", "congestion_rent", "unit_revenue")
TWO_SETTLEMENTS = {
    f"{stage}_{name}": Field(UNIT if name == "unit_revenue" else AREA, "currency", f"the part of {name} for {what}")
    for stage, what in (
        ("market", "the market's schedule, at its prices"),
        ("real_time", "deviations from the day-ahead schedule, at real-time prices"),
    )
    for name in PAYMENTS
}
ACCOUNTS = AREA_ACCOUNTS | BORDER_ACCOUNTS | UNIT_REDISPATCH | TWO_SETTLEMENTS
