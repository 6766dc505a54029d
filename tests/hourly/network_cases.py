"""Networks that change hour by hour. What each lets through is worked out by hand.

G1 at bus a1 costs 10 a MWh. The load of 150 MW is at b1, where G2 costs 50. All lines have the same reactance, so in
the triangle two thirds of a transfer take the tie L1, and one third takes the inner line L2 and the tie L3.
"""

from dataclasses import dataclass

import numpy as np
from xarray import Dataset

import dncuc
from dncuc.study.schema import FIELDS
from tests.systems import interface, line, study, unit

INF = np.inf
OUT = [INF, 0, INF]
TRIANGLE = "a1 b1", "a1 a2", "a2 b1"
DOUBLED = *TRIANGLE, "a1 b1"
RADIAL = "a1 a2", "a1 a2", "a2 b1"
LONG = "a1 b1", "a1 a2", "a2 b2", "b2 b1", "b2 b1"


def system(lines, contingencies=None, interfaces=None, local=500, **by_branch):
    """Each keyword is a variable, with its values on some branches. `local` is the size of G2."""
    buses = sorted({bus for ends in lines for bus in ends.split()})
    plain = study(
        dict.fromkeys(buses, 0) | {"b1": [150] * 3},
        [line(*ends.split()) for ends in lines],
        [unit("a1", p_max=500), unit("b1", p_max=local, price=50)],
        contingencies=contingencies,
        interfaces=interfaces,
    )
    values = {}
    for name, given in by_branch.items():
        rows = [np.broadcast_to(given.get(branch, INF), 3) for branch in plain.branch.values]
        values[name] = FIELDS[name].of(rows if FIELDS[name].series else np.array(rows)[:, 0])
    return dncuc.convert(plain.assign(values))


@dataclass(frozen=True)
class Case:
    study: Dataset
    transfer: list
    paid: float = 0  # for overloads

    @property
    def cost(self):
        return sum(10 * power + 50 * (150 - power) for power in self.transfer) + self.paid


CASES = {
    "a tie's rating varies": Case(system(TRIANGLE, rating={"L1": [60, 80, INF]}), [90, 120, 150]),
    "an inner line is derated": Case(system(TRIANGLE, branch_available={"L2": [INF, 20, 40]}), [150, 60, 120]),
    "a soft tie is derated": Case(
        system(TRIANGLE, branch_available={"L1": [INF, 70, 90]}, overload_price={"L1": 30}), [150] * 3, 30 * (30 + 10)
    ),
    "a tie is out, and its rating with it": Case(
        system(TRIANGLE, rating={"L1": 60, "L3": 100}, branch_available={"L1": OUT}), [90, 100, 90]
    ),
    "a tie is out throughout": Case(system(TRIANGLE, rating={"L1": 9, "L2": 70}, branch_available={"L1": 0}), [70] * 3),
    "an outage splits an area inside": Case(
        system(TRIANGLE, rating={"L1": 60}, branch_available={"L2": OUT}), [90, 60, 90]
    ),
    "an outage overloads a soft tie": Case(
        system(TRIANGLE, rating={"L1": 60}, branch_available={"L2": OUT}, overload_price={"L1": 30}),
        [150] * 3,
        30 * (40 + 90 + 40),
    ),
    "an outage in one area relieves a line in the other": Case(  # L2 has 2/7 of the transfer, and then 1/4
        system(LONG, rating={"L2": 30}, branch_available={"L5": OUT}), [105, 120, 105]
    ),
    "an emergency rating varies": Case(
        system(DOUBLED, {"C": ["L4"]}, emergency_rating={"L3": [40, 30, INF]}), [120, 90, 150]
    ),
    "a derate caps the emergency rating": Case(
        system(DOUBLED, {"C": ["L4"]}, emergency_rating={"L2": 40}, branch_available={"L2": [INF, 30, 45]}),
        [120, 90, 120],
    ),
    "a contingency on top of an outage": Case(
        system(DOUBLED, {"C": ["L4"]}, emergency_rating={"L3": 40}, branch_available={"L1": OUT}), [120, 40, 120]
    ),
    "the contingency's branch is out already": Case(
        system(DOUBLED, {"C": ["L4"]}, emergency_rating={"L3": 40}, branch_available={"L4": OUT}), [120] * 3
    ),
    "a contingency would split what is left": Case(
        system(TRIANGLE, {"C": ["L1"]}, emergency_rating={"L1": 80, "L2": 70}, branch_available={"L3": OUT}),
        [70, 150, 70],
    ),
    "an interface while a tie is out": Case(
        system(TRIANGLE, interfaces={"I": interface({"L2": 1}, most=40)}, branch_available={"L1": OUT}), [120, 40, 120]
    ),
    "an interface while its member's twin is out": Case(  # L4 has 1/7 of the transfer, and then 1/4
        system(LONG, interfaces={"I": interface({"L4": -1}, least=-20)}, branch_available={"L5": OUT}), [140, 80, 140]
    ),
    "an interface while a line is out that moves no tie flow": Case(
        system(RADIAL, interfaces={"I": interface({"L1": 1}, most=60)}, branch_available={"L2": OUT}), [120, 60, 120]
    ),
}
