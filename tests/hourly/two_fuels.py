"""A coal unit and a gas unit in two areas, on which tables are laid."""

from tests.systems import line, link, renewable, study, unit

# G1 burns 5 MMBtu/MWh of coal at 2, and G2 10 MMBtu/MWh of gas at 3. A start of G2 takes 20 MMBtu.
PLAIN = study(
    {"a": 0, "b": [150] * 4},
    [line("a", "b", rating=500)],
    [unit("a", 20, 100, price=10), unit("b", 0, 200, price=30, starts=[(0, 60)])],
    parts=[renewable("b", 0), link("a", "b", 0)],
    unit_fuel=["Coal", "NG"],
    curve_heat=[[100, 500], [0, 2000]],
    startup_heat=[[0], [20]],
    base_fuel_price=[2, 3],
    fuel_price=[2, 3],
    co2_per_heat=[0.2, 0.05],
)
