"""Every task, given to real workers in private mode: it and its reply are plain data, and hold none of an area's."""

import pickle

import numpy as np
import pytest

import dncuc
from dncuc.distributed.agent import sums, tasks, warm_start
from dncuc.distributed.agent.commitments import FixCommitments
from dncuc.distributed.agent.exchange import ExchangeIterate, ReportTrajectory, StartExchange
from dncuc.distributed.agent.heuristics import CommitLargeUnits, Recommit
from dncuc.distributed.runtime.checkpoint import manager
from dncuc.distributed.runtime.dask.executor import DaskExecutor
from dncuc.settings import SETTINGS
from tests.brute_force import optimum
from tests.runtime.processes import Cluster, Relay
from tests.runtime.studies import merged, parts_of
from tests.runtime.test_tasks import TASKS, parts_of_message
from tests.runtime.wire import told
from tests.systems import interface, line, study, unit

ODD = 1.0123456789  # makes figures that arise nowhere else


def generator(bus, p_min, p_max, price, no_load=0):
    return unit(bus, p_min * ODD, p_max * ODD, price * ODD, no_load * ODD, starts=[(0, 3.7 * ODD)])


def pair(loads, fleet, ties=(("a", "b", np.inf),), **security):
    """Each area is a mesh of three buses, and its load lies at two of them."""
    demand, lines = {}, []
    for area, load in zip("ab", loads, strict=True):
        second, inner = np.array([0.3 * ODD, 1 - 0.3 * ODD]) * ODD * load  # no simple multiples of a price
        demand |= {area: 0, f"{area}-second-bus": second, f"{area}-inner-bus": inner}
        ends = (
            (area, f"{area}-second-bus", 0.11),
            (f"{area}-second-bus", f"{area}-inner-bus", 0.17),
            (f"{area}-inner-bus", area, 0.23),
        )
        lines += [line(start, end, reactance * ODD, 2e5 * ODD) for start, end, reactance in ends]
    system = study(demand, lines + [line(start, end, rating=rating) for start, end, rating in ties], fleet, **security)
    for dim, references in (("unit", ()), ("branch", ("outage_branch", "member_branch"))):
        for name in (name for name in (dim, *references) if name in system):
            system[name] = system[name].dims, [f"{dim}-named-{label}" for label in system[name].values]
    return system


SWAP = pair([7, 80], [generator("a", 0, 400, 10, 2000), generator("b", 0, 100, 12, 800)])
SPARE = pair([7, 80], [generator("a", 0, 400, 10, 2000), generator("a", 0, 100, 12, 800)])
SHORT = pair([9, 99_995], [generator("a", 0, 100_000, 10), generator("b", 200, 500, 20), generator("b", 5, 11, 60)])
FULL = pair([7, 80], [generator("a", 0, 100, 10, 500)])
SURPLUS = pair([7, 80], [generator("a", 95, 103, 10), generator("b", 0, 120, 30)])
LOOP = pair(
    [7, 80],
    [generator("a", 0, 400, 10), generator("b", 0, 100, 30)],
    [("a", "b", 30), ("a-second-bus", "b-second-bus", np.inf)],
)
IDENTICAL_PAIR = pair([25.13, 25.13], [generator(bus, 20, 60, 30, 300) for bus in "ab"])
FIXING = {"method": "enhanced", "rho": 8, "increase": 1, "decrease": 1, "oscillation_start": 10}
ALONE = pair([7, 80], [generator("a", 0, 100, 10, 500), generator("b", 0, 100, 12)], ties=())
# Lines 1 to 3 are a's, 4 to 6 are b's, and 7 and 8 are the ties. An outage in a overloads a line in b.
SECURE = pair(
    [7, 80],
    [generator("a", 0, 400, 10), generator("b-inner-bus", 0, 100, 30)],
    [("a", "b", np.inf), ("a-second-bus", "b-second-bus", np.inf)],
    contingencies={"outage-named-1": ["L1"], "outage-named-2": ["L7"], "outage-named-3": ["L2", "L5"]},
    emergency_rating=[*(ODD * np.array([301, 302, 303, 23, 305, 306])), np.inf, np.inf],
    interfaces={"corridor": interface({"L1": 1, "L2": 0.5, "L8": 1}, most=25, overload_price=4)},
)
# These need a way to the neighbours. `tests/service/test_neighbours.py` reads what is sent then.
BETWEEN_SERVERS = StartExchange, ExchangeIterate, ReportTrajectory
# A warm start needs the whole study, and is refused in private mode.
WARM = warm_start.SeedLimits, warm_start.RecallIterate, warm_start.FixAsEarlier
# Each task takes a round trip through the scheduler, so the runs iterate no more than they need to reach every task.
HASTY = {
    "search_commitments": -1,
    "cut_rounds": 0,
    "window": 4,
    "relaxation_tolerance": 0.05,
    "dispatch_tolerance": 0.02,
    "dispatch_iterations": 6,
    "pricing_tolerance": 0.02,
    "pricing_iterations": 2,
    "ascent_windows": 1,
    "fixing_iterations": 2,
    "probing_iterations": 1,
    "iterations_per_round": 1,
}
# The study, the options, and the settings that lead it down the path of a large study.
RUNS = {
    "large units": (SWAP, {}, {}),
    "spare unit": (SPARE, {}, {}),
    "cuts": (SPARE, {}, {"cut_rounds": 1, "large_unit": 1}),
    "shortage": (SHORT, {"gap": 0.9}, {"relaxation_tolerance": 5e-3}),
    "dead end": (SURPLUS, {"gap": 0.9}, {}),
    "all rounded at once": (FULL, {"gap": 0.2}, {"round_all": 1}),
    "asynchronous": (SWAP, {"async_": "1/3", "gap": 0.9}, {}),
    "flowgates": (LOOP, {"gap": 0.02}, {"ties_per_area": 0}),
    "secure": (SECURE, {}, {"dispatch_tolerance": 3e-4, "dispatch_iterations": 30}),  # its cost is checked
    "no ties": (ALONE, {}, {}),
    "enhanced": (IDENTICAL_PAIR, FIXING, {}),
    "aop": (LOOP, {"method": "aop", "coupling": "physical", "rho": 32, "epsilon_1": 0.05, "epsilon_2": 0.05}, {}),
}


def listen(patch, messages):
    """Note each task and reply, as the coordinator sends and receives it."""
    start, collect = DaskExecutor.start, DaskExecutor.collect

    def noting_start(executor, area, task):
        messages.append(task)
        start(executor, area, task)

    def noting_collect(executor):
        answers = collect(executor)
        messages.extend(answer.value for answer in answers)
        return answers

    patch.setattr(DaskExecutor, "start", noting_start)
    patch.setattr(DaskExecutor, "collect", noting_collect)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The merged result, the bytes and the messages of each. The workers read their files afresh for each."""
    seen = {}
    with Cluster(tmp_path_factory.mktemp("wire")) as cluster:
        relay = Relay(int(cluster.address.rsplit(":")[-1]))
        cluster.address = relay.address
        shared, files = parts_of(SWAP, cluster.folder / "split")
        for file in files:
            cluster.worker(file)
        for name, (system, options, settings) in RUNS.items():
            parts, messages = parts_of(system, cluster.folder / name), []
            for source, target in zip((parts[0], *parts[1]), (shared, *files), strict=True):
                source.replace(target)
            with pytest.MonkeyPatch.context() as patch:
                for field, value in (HASTY | settings).items():
                    assert field in vars(SETTINGS), f"{field} is no setting"
                    patch.setitem(vars(SETTINGS), field, value)
                # So that some solves come too late.
                patch.setattr("dncuc.distributed.coordinator.pacing.SolveTimes.has_time", lambda *_: True)
                patch.setattr(manager, "LEAST_INTERVAL", np.inf)  # one snapshot is enough
                listen(patch, messages)
                result = dncuc.solve(shared, scheduler=cluster.address, **options)
            assert result.verified, (name, result.message)
            dncuc.save(result, cluster.folder / f"{name}.nc")
            seen[name] = merged(cluster.folder / f"{name}.nc", shared.parent), relay.take(), messages
        relay.close()
    return seen


@pytest.mark.slow
def test_no_message_holds_an_areas_data_but_for_unit_sizes_in_cuts(runs):
    found = {name: told(traffic, result) for name, (result, traffic, _) in runs.items()}
    assert found == {name: set() for name in RUNS} | {"cuts": {"p_max", "curve_power"}}


@pytest.mark.slow
def test_every_task_crosses_the_wire(runs):
    traffic = b"".join(traffic for _, traffic, _ in runs.values())
    names = {task.__name__ for task in (*TASKS, tasks.RemoteLimit) if task not in BETWEEN_SERVERS + WARM}
    missing = {name for name in names if bytes([len(name)]) + name.encode() not in traffic}  # as pickle spells it
    assert missing == set(), "a new task needs a run here"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kind", "holds"),
    [
        ("large units", CommitLargeUnits, lambda task: True),
        ("spare unit", Recommit, lambda task: task.supply is not None),
        ("shortage", Recommit, lambda task: task.supply is None),
        ("all rounded at once", FixCommitments, lambda task: task.round_all_up),
        ("flowgates", sums.AddSums, lambda task: any(share.on_flow.any() for share in task.terms.shares)),
    ],
)
def test_a_run_takes_the_path_that_it_is_named_for(runs, name, kind, holds):
    assert any(holds(message) for message in runs[name][2] if isinstance(message, kind))


@pytest.mark.slow
def test_the_secure_run_shares_an_interface_and_a_limit_after_another_areas_outage(runs):
    result, _, messages = runs["secure"]
    added = [task.terms for task in messages if isinstance(task, sums.AddSums)]
    shares = [share for terms in added if isinstance(terms, sums.FlowgateTerms) for share in terms.shares]
    assert any(share.limit and share.limit.is_interface for share in shares)
    assert any(share.outages and not share.limit for share in shares)
    assert result.total_cost == pytest.approx(optimum(SECURE), rel=1e-3)


@pytest.mark.slow
def test_every_task_and_reply_that_was_sent_is_plain_data(runs):
    parts = [part for _, _, messages in runs.values() for message in messages for part in parts_of_message(message)]
    assert {type(part).__name__ for part in parts} <= {"NoneType", "bool", "int", "float", "str"}
    assert parts


@pytest.mark.slow
def test_inner_flows_emergency_ratings_and_names_of_contingencies_would_be_seen(runs):
    result = runs["secure"][0]
    assert "flow" in told(pickle.dumps(-result.flow.values[0]), result)
    assert told(pickle.dumps([23 * ODD, "outage-named-2"]), result) >= {"emergency_rating", "contingency"}


def test_the_exact_size_of_a_small_unit_would_be_seen():
    assert told(b"odd" + np.array(11 * ODD + 1e-14, ">d").tobytes(), SHORT) == {"p_max", "curve_power"}
