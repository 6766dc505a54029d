"""The headings of a units table: ours, the field's, and those of PyPSA, pandapower, MATPOWER and RTS-GMLC."""

from dncuc.io.tables.headings import UNNAMED, Vocabulary

POWER, RAMP = "MW or % of p_max", "MW/h or %/h"
UNITS = {
    "p_max": "MW",
    "p_max_pu": "1",
    "p_min": POWER,
    "min_up": "h",
    "min_down": "h",
    "ramp": RAMP,
    "ramp_up": RAMP,
    "ramp_down": RAMP,
    "startup_ramp": POWER,
    "shutdown_ramp": POWER,
    "startup_cost": "currency",
    "shutdown_cost": "currency",
    "no_load_cost": "currency/h",
    "marginal_cost": "currency/MWh",
    "quadratic_cost": "currency/MW²h",
    "initial_hours": "h",
    "hours_on": "h",
    "hours_off": "h",
    "initial_power": POWER,
}
FUEL_UNITS = {"heat_rate": "MMBtu/MWh", "fuel_price": "currency/MMBtu", "vom": "currency/MWh"}
CO2_UNITS = {"co2_per_output": "t/MWh", "co2_per_heat": "t/MMBtu"}
CO2 = ("co2", *CO2_UNITS)
KEYS = ("unit", "name", "bus", "id", UNNAMED)
TRUTHS = ("must_run", "in_service", "shutdown_limits_reserve", "fast_start")
# RTS-GMLC's heat rate curve and start-up tiers.
CURVE_POINTS = range(1, 11)
CURVE = ("output_pct_0", "hr_avg_0", *(f"{name}_{k}" for k in CURVE_POINTS for name in ("output_pct", "hr_incr")))
TIERS = (
    *(f"start time {state} hr" for state in ("hot", "warm", "cold")),
    *(f"start heat {state} mbtu" for state in ("hot", "warm", "cold")),
    "non fuel start cost $",
)
COLUMNS = (*KEYS, *UNITS, *FUEL_UNITS, *CO2, *TRUTHS, *CURVE, *TIERS, "fuel", "status")

ALIASES = {
    "unit": "unit name, unit no, unit number, generator, generator name, generator no, generator number, gen, gen name,"
    " gen no, gen uid, uid, resource, resource name",
    "bus": "unit_bus, bus id, bus no, bus number, bus num, gen_bus, node, i, ibus",
    "id": "gen id, unit id, generator id, machine id, machid",
    "fuel": "unit_fuel, fuel type, primary fuel, genfuel, carrier, energy source",
    "p_max": "p_nom, max p, pg max, pt, capacity, max capacity, maximum capacity, installed capacity, rated power,"
    " max power, maximum power, max output, maximum output, max generation, maximum generation, max gen, eco max,"
    " economic max, economic maximum, power_output_maximum, mw max, max (?), maximum (?)",
    "p_min": "p_min_pu (share), min p, pg min, pb, min power, minimum power, min output, minimum output, min capacity,"
    " minimum capacity, min generation, minimum generation, min gen, min load, minimum load, min stable level,"
    " minimum stable level, min stable generation, minimum stable generation, eco min, economic min, economic minimum,"
    " power_output_minimum, mw min, min (?), minimum (?)",
    "min_up": "min up time, minimum up time, minimum up, min on time, minimum on time, min run time, minimum run time,"
    " mut, time_up_minimum",
    "min_down": "min down time, minimum down time, minimum down, min dn, min dn time, min off time, minimum off time,"
    " mdt, time_down_minimum",
    "ramp": "ramp rate (?), ramp limit (?), max ramp (?)",
    "ramp_up": "ramp_limit_up (share), ramp up limit, max ramp up, ru, ramp up rate (?), ramp rate up (?)",
    "ramp_down": "ramp_limit_down (share), ramp down limit, max ramp down, ramp dn, rd, ramp down rate (?),"
    " ramp rate down (?)",
    "startup_ramp": "ramp_limit_start_up (share), startup limit, startup ramp limit, ramp_startup_limit",
    "shutdown_ramp": "ramp_limit_shut_down (share), shutdown limit, shutdown ramp limit, ramp_shutdown_limit",
    "startup_cost": "start cost, startup costs, start costs, startup (?)",
    "shutdown_cost": "stop cost, shutdown costs, non fuel shutdown cost, shutdown (?)",
    "no_load_cost": "no load, no load costs, stand_by_cost, c0, cp0, fixed cost (?)",
    "marginal_cost": "marginal costs, variable cost, incremental cost, energy cost, linear cost, srmc, c1, cp1,"
    " cost (?)",
    "quadratic_cost": "marginal_cost_quadratic, c2, cp2",
    "initial_hours": "initial status (?), initial state (?)",
    "hours_on": "up_time_before, time_up_t0, initial up time",
    "hours_off": "down_time_before, time_down_t0, initial down time",
    "initial_power": "initial output, initial generation, p_init, p0, power_output_t0, initial (?)",
    "in_service": "gen_status, active",
    "status": "stat",
    "heat_rate": "average heat rate, avg heat rate",
    "co2": "co2 rate, co2 emissions, emissions co2, co2 emission rate, co2 intensity, co2 factor, co2 emission factor,"
    " emission rate, emission factor",
    "fast_start": "quick start",
    "vom": "vo&m, variable o&m, vom cost, variable o&m cost",
}
UNIT_HEADINGS = Vocabulary(
    UNITS | dict.fromkeys([*FUEL_UNITS, *CO2], ""),
    ALIASES,
    {
        "a, b, c": "is a term of the cost in an order that varies; write no_load_cost, marginal_cost or quadratic_cost",
        "curve_power, curve_cost": "belongs in a study's folder; here, give no_load_cost and marginal_cost",
    },
    unrelated="qmax, qmin, vmax, vmin, emax, emin, max q, min q, max_q_mvar, min_q_mvar, qmax mvar, qmin mvar, q_set,"
    " max_vm_pu, min_vm_pu, p_nom_min, p_nom_max, p_nom_opt, p_nom_mod, p_nom_set, p_nom_extendable, e_sum_min,"
    " e_sum_max, p_set, p, pg, capacity factor, capital_cost, fom_cost, overnight_cost, unit type, unit group,"
    " cq0_eur, cq1_eur_per_mvar, cq2_eur_per_mvar2, mu_pmax, mu_pmin, mu_qmax, mu_qmin, qc1min, qc1max, qc2min,"
    " qc2max, ramp_agc, ramp_10, ramp_30, ramp_q, power,"
    " startup time, start time, shutdown time, startup_after, state, zone, mode, code, base_fuel_price, last start,"
    " emissions so2, emissions nox, emissions part, emissions ch4, emissions n2o, emissions co, emissions vocs,"
    " so2 rate, so2 emissions, so2 emission rate, so2 intensity, so2 factor, so2 emission factor, nox emissions,"
    " nox emission rate, nox emission factor",
    needs=(KEYS, (*UNITS, "fuel", "must_run", "in_service", "heat_rate", "fast_start", *CO2)),
    titles="units, generators, gen, gens",
)
