"""Seeded, tiny PyPSA networks over the attributes that its optimisation reads, and a judge of their studies.

A note or refusal excuses a difference only if it names an attribute that was drawn, with its component, and the two
optima agree once that attribute is taken out of the network.
"""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pypsa

import dncuc

pypsa.options.general.allow_network_requests = False
SAME, NAMED, SILENT = "the same optimum", "a note or refusal names the attribute", "a silent difference"
ADMITS = re.compile(r"not modelled|assumed|PyPSA")  # a note on an exact mapping excuses nothing
SHARED = "charging and discharging share a period"
OPTIONS = {"solver_name": "highs", "io_api": "direct", "threads": 1, "mip_rel_gap": 0, "output_flag": False}
OPTIONS |= {"qp_iteration_limit": 2000}  # HiGHS cycles on some quadratic programs
CAPACITIES = {"Generator": "p_nom", "Link": "p_nom", "StorageUnit": "p_nom", "Store": "e_nom"}
CAPACITIES |= {"Line": "s_nom", "Transformer": "s_nom"}
WHOLE = ("GlobalConstraint", "Process")  # taken out altogether if one of their attributes is named


@dataclass
class Drawn:
    """By kind and name: the attributes that a component needs, and those that were drawn on top."""

    count: int
    hours: float
    plain: dict = field(default_factory=dict)
    drawn: dict = field(default_factory=dict)

    def add(self, kind, name, drawn=None, **plain):
        self.plain[kind, name], self.drawn[kind, name] = plain, drawn or {}

    def without(self, named):
        gone = {key for key, _ in named if key[0] in WHOLE}
        drawn = {key: {a: v for a, v in own.items() if (key, a) not in named} for key, own in self.drawn.items()}
        kept = [{key: own for key, own in table.items() if key not in gone} for table in (self.plain, drawn)]
        return Drawn(self.count, self.hours, *kept)

    def network(self):
        times = pd.date_range("2030-01-01", periods=self.count, freq=pd.Timedelta(hours=self.hours))
        network = pypsa.Network(snapshots=times)
        network.snapshot_weightings.loc[:, :] = self.hours
        for (kind, name), plain in self.plain.items():
            values = plain | self.drawn[kind, name]
            if kind == "snapshots":
                for column, weights in values.items():
                    network.snapshot_weightings[column] = weights
            else:
                network.add(kind, name, **values)
        return network


class Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.count = int(self.rng.integers(2, 6))
        self.integers = self.chance(0.75)  # HiGHS solves no quadratic program with integers

    def chance(self, probability):
        return self.rng.random() < probability

    def of(self, *values):
        return values[self.rng.integers(len(values))]

    def number(self, low, high):
        return round(float(self.rng.uniform(low, high)), 2)

    def series(self, *values):
        return [float(self.of(*values)) for _ in range(self.count)]

    def either(self, *values):
        return self.series(*values) if self.chance(0.5) else float(self.of(*values))

    def gaps(self, *values):
        return self.series(*values, *[np.nan] * len(values) * 2) if self.chance(0.8) else float(self.of(*values))

    def some(self, **chances):
        """Each attribute is given as its probability and its value."""
        return {name: value for name, (probability, value) in chances.items() if self.chance(probability)}

    def spare(self, drawn, names):
        """Mostly without these attributes, which would often leave no schedule."""
        return {name: value for name, value in drawn.items() if name not in names.split() or self.chance(0.15)}

    def capacity(self, name):
        if not self.chance(0.02):
            return {}
        cost = self.of({"capital_cost": 30.0}, {"overnight_cost": 3e5, "discount_rate": 0.05, "lifetime": 20.0})
        sizes = self.some(min=(0.5, 20.0), set=(0.2, 40.0), mod=(0.3 * self.integers, 20.0)) | {"max": 80.0}
        return {f"{name}_extendable": True, "fom_cost": 2.0} | cost | {f"{name}_{k}": v for k, v in sizes.items()}

    def ramps(self, probability):
        return self.some(
            ramp_limit_up=(probability, self.of(0.2, 0.4, 1.0)),
            ramp_limit_down=(probability, self.of(0.2, 0.4, 1.0)),
            p_init=(0.3, self.of(0.0, 20.0, 30.0, 45.0, 70.0)),
            up_time_before=(0.3, self.of(0, 0, 2)),
        )


def _generator(dice, committable):
    drawn = dice.ramps(0.35) | dice.some(
        p_min_pu=(0.6 if committable else 0.2, dice.either(0.3, 0.3, 0.1, 0, *[-0.4] * dice.chance(0.3))),
        p_max_pu=(0.5, dice.either(1, 0.9, 0.6, 0.4, 1.2, *[0] * dice.chance(0.6 if committable else 0.2))),
        p_set=(0.1, dice.gaps(20, 24, *[0] * committable)),
        p_nom=(0.02, 0.0 if committable else np.inf),
        marginal_cost=(0.4, dice.series(-5, 10, 25, 40, 90)),
        marginal_cost_quadratic=(0.15 * (not dice.integers), dice.either(0.05, 0.2)),
        efficiency=(0.5, dice.series(0.3, 0.5) if dice.chance(0.06) else dice.of(0.35, 0.6)),
        carrier=(0.7, dice.of("gas", "coal", "wind")),
        sign=(0.08, dice.of(0.5, 2.0, *[-1.0] * (not committable))),
        e_sum_min=(0.1, dice.number(3, 15)),
        e_sum_max=(0.15, dice.number(40, 120)),
        active=(0.03, False),
        ramp_limit_up=(0.015, dice.gaps(0.2, 0.5)),
        ramp_limit_down=(0.015, dice.gaps(0.2, 0.5)),
        stand_by_cost=(0.5, dice.either(0, 100, 400)),
        start_up_cost=(0.5, dice.number(0, 900)),
        shut_down_cost=(0.3, dice.number(0, 300)),
        min_up_time=(0.4, dice.of(1, 2, 3)),
        min_down_time=(0.4, dice.of(1, 2, 3)),
    )
    if dice.chance(0.5 if drawn.get("up_time_before") == 0 else 0.04):
        drawn["down_time_before"] = dice.of(1, 2)
    for running, switching in (("ramp_limit_up", "ramp_limit_start_up"), ("ramp_limit_down", "ramp_limit_shut_down")):
        if dice.chance(0.85 if running in drawn and committable else 0.15):
            drawn[switching] = dice.of(0.2, 0.2, 0.4, 0.5)
    if "p_set" in drawn or ("p_min_pu" in drawn and not committable):
        drawn = dice.spare(drawn, "up_time_before down_time_before p_init e_sum_max carrier p_max_pu ramp_limit_up")
    elif not committable and "p_init" in drawn:
        drawn["p_init"] = min(drawn["p_init"], 30.0)
    if committable:
        return drawn | {"committable": True} | dice.some(p_nom_mod=(0.01, 30.0))
    if "p_nom" in drawn:  # a share of an infinite capacity is no number for PyPSA
        return {name: value for name, value in drawn.items() if not name.startswith(("p_min_pu", "ramp"))}
    return drawn | dice.capacity("p_nom")


def _storage(dice, level, cyclic):
    return dice.some(
        marginal_cost=(0.4, dice.either(0, 2, 8)),
        standing_loss=(0.3, dice.either(0, 0.02, 0.1)),
        marginal_cost_storage=(0.02, dice.either(1, 3)),
        marginal_cost_quadratic=(0.04 * (not dice.integers), dice.either(0.1, 0.3)),
        p_set=(0.02, dice.gaps(-2, 2)),
        sign=(0.01, 2.0),
        carrier=(0.03, "gas"),
        active=(0.03, False),
        **{cyclic: (0.35, True), f"{level}_initial": (0.6, dice.of(5.0, 15.0, 15.0, 25.0, 25.0, 45.0))},
        **{f"{level}_set": (0.15, dice.gaps(10, 15))},
    )


def _storage_unit(dice):
    return (
        _storage(dice, "state_of_charge", "cyclic_state_of_charge")
        | dice.some(
            p_min_pu=(0.3, dice.either(-1, -0.5, 0)),
            p_max_pu=(0.3, dice.either(1, 0.5, 0)),
            max_hours=(0.7, dice.of(2.0, 2.0, 4.0, np.inf)),
            efficiency_store=(0.5, dice.either(0.8, 0.9)),
            efficiency_dispatch=(0.5, dice.either(0.8, 0.9)),
            inflow=(0.4, dice.either(-1, 0, 5, 5, 30)),
            spill_cost=(0.04, dice.either(1, 5)),
            p_dispatch_set=(0.02, dice.gaps(2, 4)),
            p_store_set=(0.02, dice.gaps(2, 4)),
        )
        | dice.capacity("p_nom")
    )


def _store(dice):
    own = dice.some(e_min_pu=(0.4, dice.either(-0.5, 0, 0.1, 0.2)), e_max_pu=(0.4, dice.either(0.5, 0.8, 1)))
    drawn = _storage(dice, "e", "e_cyclic") | own | (dice.some(e_nom=(0.15, np.inf)) or dice.capacity("e_nom"))
    return drawn | {"e_min_pu": np.minimum(own.get("e_min_pu", 0), 0).tolist()} if "e_nom" in drawn else drawn


def _link(dice):
    lossy = dice.chance(0.4)
    drawn = (
        dice.ramps(0.3)
        | dice.capacity("p_nom")
        | dice.some(
            efficiency=(lossy, dice.of(*[0.9] * 20, 1.5, dice.series(0.7, 0.9))),
            p_min_pu=(0.1 if lossy else 0.7, dice.either(-1, -0.5, 0, 0.1)),
            p_max_pu=(0.4, dice.either(1, 0.6, 0.3)),
            p_set=(0.1, dice.gaps(5, 10)),
            marginal_cost=(0.5, dice.either(0, 1, 6)),
            marginal_cost_quadratic=(0.06 * (not dice.integers), dice.either(0.05, 0.2)),
            ramp_limit_up=(0.1, dice.gaps(0.1, 0.3)),
            ramp_limit_down=(0.1, dice.gaps(0.1, 0.3)),
            ramp_limit_start_up=(0.08, 0.5),
            ramp_limit_shut_down=(0.08, 0.5),
            committable=(0.04 * dice.integers, True),
            stand_by_cost=(0.5, dice.either(0, 50)),
            start_up_cost=(0.5, 80.0),
            shut_down_cost=(0.5, 40.0),
            min_up_time=(0.3, 2),
            min_down_time=(0.3, 2),
            down_time_before=(0.1, 1),
            delay=(0.01, 1),
            cyclic_delay=(0.3, False),
            bus2=(0.01, "b0"),
            efficiency2=(0.02, 0.3),
            active=(0.03, False),
        )
    )
    forced = "p_set" in drawn or np.max(drawn.get("p_min_pu", 0)) > 0
    return dice.spare(drawn, "up_time_before p_init") if forced or drawn.get("p_init", 0) > 20 else drawn


def _branch(dice, kind):
    drawn = dice.capacity("s_nom") | dice.some(
        s_max_pu=(0.4, dice.either(1, 0.7, 0.4, *[0] * dice.chance(0.1))),
        num_parallel=(0.2, 2.0),
        s_nom=(0.02, dice.of(0.0, np.inf)),
        active=(0.02, False),
    )
    if kind == "Line":
        return drawn | dice.some(type=(0.15, "243-AL1/39-ST1A 110.0"), length=(1, dice.number(10, 60)), x=(0.01, 0.0))
    return drawn | dice.some(
        type=(0.2, "100 MVA 220/110 kV"),
        tap_ratio=(0.4, dice.of(0.9, 1.1)),
        tap_position=(0.4, dice.of(-2, 3)),
        phase_shift=(0.05, 1.0),
    )


def _constraint(dice):
    kind, attribute = dice.of(
        *[("primary_energy", "co2_emissions")] * 6,
        *[("primary_energy", "sulphur"), ("operational_limit", "gas")] * 2,
        ("tech_capacity_expansion_limit", "gas"),
    )
    sense = dice.of("<=", "<=", "<=", "<=", ">=", "==")
    constant = dice.number(15, 70) if sense == "<=" else dice.number(2, 10)
    return {"type": kind, "carrier_attribute": attribute, "sense": sense, "constant": constant}


def draw(seed):
    """Every bus has a dear source and sink, so that most networks have a schedule."""
    dice = Dice(seed)
    found = Drawn(dice.count, dice.of(1.0, 1.0, 2.0, 0.5))
    weights = dice.some(objective=(0.02, 3.0), generators=(0.1, dice.of(3.0, 3.0, 3.0, dice.series(1, 2))))
    found.add("snapshots", "weighting", weights | dice.some(stores=(0.01, dice.series(1, 2))))
    found.add("Carrier", "gas", {"co2_emissions": 0.2, "sulphur": 0.1})
    found.add("Carrier", "coal", {"co2_emissions": dice.of(*[0.34] * 15, -0.1), "sulphur": 0.5})
    buses, carrier = [f"b{k}" for k in range(dice.of(1, 2, 3, 3))], dice.of("AC", "AC", "AC", "DC")
    for bus in buses:
        found.add(
            "Bus", bus, dice.some(v_nom=(0.3, 220.0), country=(0.5, dice.of("DE", "FR"))), v_nom=110.0, carrier=carrier
        )
        load = dice.some(sign=(0.05, dice.of(1.0, -0.5)), active=(0.03, False))
        found.add("Load", f"load-{bus}", load, bus=bus, p_set=dice.either(0, 15, 40, 70, 110))
        found.add("Generator", f"dear-{bus}", bus=bus, p_nom=400.0, marginal_cost=dice.number(120, 200))
        found.add(
            "Generator", f"sink-{bus}", bus=bus, p_nom=400.0, p_min_pu=-1, p_max_pu=0, marginal_cost=-dice.of(0, 30)
        )
    for k in range(dice.of(2, 3, 4)):
        drawn = _generator(dice, dice.integers and dice.chance(0.65))
        found.add("Generator", f"g{k}", drawn, bus=dice.of(*buses), p_nom=60.0, marginal_cost=dice.number(5, 70))
    if dice.chance(0.5):
        found.add("StorageUnit", "su0", _storage_unit(dice), bus=dice.of(*buses), p_nom=30.0)
    if dice.chance(0.4):
        found.add("Store", "st0", _store(dice), bus=dice.of(*buses), e_nom=40.0)
    for k in range(dice.of(2, 3, 4) if len(buses) > 1 else 0):
        ends = dict(zip(("bus0", "bus1"), dice.rng.permutation(buses).tolist(), strict=False))
        kind = dice.of("Line", "Line", "Transformer", "Link", "Link")
        if kind == "Link":
            found.add(kind, f"k{k}", _link(dice), p_nom=40.0, **ends)
        else:
            size = 1 if kind == "Line" else 0.002
            impedance = {"x": dice.number(5, 20) * size, "r": dice.number(1, 5) * size}
            found.add(kind, f"br{k}", _branch(dice, kind), s_nom=dice.number(15, 50), **impedance, **ends)
    for k in range(dice.of(0, 0, 1, 1, 2)):
        found.add("GlobalConstraint", f"gc{k}", _constraint(dice))
    if len(buses) > 1 and dice.chance(0.01):
        found.add("Process", "pr0", {"active": True}, bus0="b0", bus1="b1", p_nom=10.0)
    return found


def _share_periods(network, model):
    """The study's rule for storage, in PyPSA's model."""
    units = network.components["StorageUnit"]
    for name in units.active_assets:
        size = units.static.at[name, "p_nom_opt" if name in units.extendables else "p_nom"]
        into, out = (way * size * units.da[limit].sel(name=name) for way, limit in ((-1, "p_min_pu"), (1, "p_max_pu")))
        charge, discharge = (model[f"StorageUnit-{power}"].sel(name=name) for power in ("p_store", "p_dispatch"))
        model.add_constraints(charge * out + discharge * into <= into * out, name=f"shared-{name}")


def pypsa_optimum(network, shared=False):
    """The least cost of operation, or inf. A network with extendable components gets their capacities."""
    network.calculate_dependent_values()  # as `optimize` does in its check of consistency, which is slow
    model = (
        network.model
        if shared
        else network.optimize.create_model(consistency_check=False, include_objective_constant=False)
    )
    if shared:
        _share_periods(network, model)
    if (condition := model.solve(**OPTIONS)[1]) != "optimal":
        if "infeasible" not in condition:
            raise RuntimeError(f"PyPSA's solve ended as {condition}")
        return np.inf
    cost = model.objective.value
    for kind, name in CAPACITIES.items():
        if f"{kind}-{name}" in model.variables:
            sizes, components = model[f"{kind}-{name}"].solution, network.components[kind]
            components.static.loc[sizes.indexes["name"], f"{name}_opt"] = sizes.values
            cost -= float((sizes * components.periodized_cost.sel(name=sizes.indexes["name"])).sum())
            network._objective = model.objective.value
    return cost


def our_optimum(network):
    """The cost, inf if there is no schedule or None if refused, and the lines of the notes or the refusal."""
    try:
        study = dncuc.convert(network)
    except dncuc.InputError as error:
        return None, list(error.problems)
    result = dncuc.solve(study, method="central", gap=0, workers=1)
    assert result.status == "infeasible" or result.verified, result.status
    cost = np.inf if result.status == "infeasible" else float(result.total_cost)
    return cost, study.attrs.get("assumptions", "").splitlines()


@dataclass(frozen=True)
class Verdict:
    """`named` has the attributes that explain a difference."""

    outcome: str
    theirs: float
    ours: float | None
    named: tuple = ()
    lines: tuple = ()
    redrawn: bool = False  # without what PyPSA itself fails on


def _named(drawn, lines):
    def has(word, line):
        return re.search(rf"(?<![\w-]){re.escape(word)}(?![\w-])", line)

    return {
        (key, attribute)
        for key, own in drawn.drawn.items()
        for attribute in own
        for line in lines
        if has(attribute, line) and (has(key[1], line) or (key[0] == "snapshots" and "weighting" in line))
    }


def judge(drawn, ours=our_optimum):
    """Compare the two optima. Where PyPSA has no schedule, a refusal is the same answer."""
    network = drawn.network()
    try:
        theirs = pypsa_optimum(network)
    except (LookupError, ValueError, RuntimeError) as error:
        # PyPSA 1.2.4 cannot build its model with some inactive components, and HiGHS may not end a quadratic one.
        cause = "marginal_cost_quadratic" if isinstance(error, RuntimeError) else "active"
        if not (beyond := {(key, cause) for key, own in drawn.drawn.items() if cause in own}):
            raise
        return replace(judge(drawn.without(beyond), ours), redrawn=True)
    cost, lines = ours(network)

    def verdict(outcome, *named):
        return Verdict(outcome, theirs, cost, named, tuple(lines))

    def agrees(optimum, excess=0.0):
        slack = 1e-6 * abs(optimum) + 5e-3
        return cost == optimum or (optimum < np.inf and optimum - slack <= cost <= optimum + slack + excess)

    if agrees(theirs) if cost is not None else theirs == np.inf:
        return verdict(SAME)
    if cost is not None:
        # Two notes say exactly what differs, and are held to that.
        bounds = [float(found[1]) for line in lines if (found := re.search(r"adds at most (\S+) an hour", line))]
        excess = 1.001 * sum(bounds) * drawn.count * drawn.hours
        if agrees(theirs, excess):
            return verdict(NAMED, "Generator.marginal_cost_quadratic")
        if theirs < np.inf and any(SHARED in line for line in lines) and agrees(pypsa_optimum(network, True), excess):
            return verdict(NAMED, "StorageUnit.efficiency_store")
    named = _named(drawn, [line for line in lines if cost is None or (ADMITS.search(line) and SHARED not in line)])
    if not named or (rest := judge(drawn.without(named), ours)).outcome == SILENT:
        return verdict(SILENT)
    return verdict(NAMED, *sorted({f"{key[0]}.{attribute}" for key, attribute in named} | set(rest.named)))
