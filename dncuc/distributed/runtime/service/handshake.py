"""Before a run on owners' files: check that they fit together, and agree on the system that they form."""

import hashlib
import uuid
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from xarray import DataArray, Dataset

from dncuc.arrays import Floats, Integers, Labels
from dncuc.converters.tie_table import read_ties
from dncuc.decomposition.agreement import AGREEMENT, Terms, TieTable
from dncuc.decomposition.consensus.flowgates import TieNetwork
from dncuc.decomposition.shapes import PLAIN
from dncuc.decomposition.split import shared_dataset
from dncuc.distributed.agent.task import Task
from dncuc.distributed.runtime.executor import AreaLostError, ExecutorError
from dncuc.distributed.runtime.service.codec import encode
from dncuc.distributed.runtime.service.link import Link, Traffic, connect
from dncuc.distributed.runtime.service.messages import BoundShares, Declare, OwnersCase, StateImpedance
from dncuc.distributed.runtime.service.parties import COORDINATOR, LEAST_SILENCE, Parties
from dncuc.errors import InputError, refuse
from dncuc.io.tables.frames import TableSource, located
from dncuc.model.solver.outcome import Deadline
from dncuc.options import Options
from dncuc.study.schema import NEWEST_VERSION
from dncuc.study.seal import with_terms_sealed


def agree(source: TableSource, options: Options) -> Dataset:
    """What the coordinator solves: the same as the shared file of a split, from the table of ties and the servers."""
    table, origin = read_ties(source), str(located(source, "ties"))
    parties = Parties.of(str(options.peers), COORDINATOR, options.tls_ca_file, options.tls_cert, options.tls_key)
    parties.need(table.areas)
    refuse(
        f"{parties.origin}: no tie in {origin} ends in the area {area}"
        for area in parties.addresses
        if area not in table.areas
    )
    patience = options.worker_timeout
    try:
        with ExitStack() as stack:
            links, cases = [], {}
            for area in table.areas:
                link, introduction = connect(parties, area, uuid.uuid4().hex, patience, Deadline(), Traffic())
                stack.callback(link.close)
                if introduction.case is None:
                    raise InputError(f"area {area}: serves a file from dncuc split; solve that split's ties.nc")
                link.conversation.know_table(table.area, len(introduction.case.time))
                links.append(link)
                cases[area] = introduction.case
            refuse(_mismatches(table, origin, cases))
            terms = _terms(table, links, list(cases.values()), patience)
    except AreaLostError as error:
        raise InputError(f"area {error}: its server was lost before the run began ({error.cause})") from error
    except ExecutorError as error:
        raise InputError(str(error)) from error
    case, agreement = cases[table.areas[0]], encode([(table, PLAIN), (terms, PLAIN)])
    shared = shared_dataset(terms.system(table, len(case.time), case.period_hours), _clock(case.time))
    shared[AGREEMENT] = "agreed_byte", np.frombuffer(agreement, np.uint8)
    marks = {"role": "ties", "split": hashlib.sha256(agreement).hexdigest()[:32], "format_version": NEWEST_VERSION}
    name = Path(origin).stem if isinstance(source, str | Path) else "ties"
    return with_terms_sealed(
        shared.assign_attrs(marks, period_hours=case.period_hours, name=name, source=origin, assumptions="")
    )


def _mismatches(table: TieTable, origin: str, cases: dict[str, OwnersCase]) -> Iterator[str]:
    first, usual = next(iter(cases.items()))
    for area, case in cases.items():
        yield from (f"area {area}: its table differs from {origin}: {how}" for how in table.differences(case.table))
        if (case.time.tolist(), case.period_hours) != (usual.time.tolist(), usual.period_hours):
            yield f"area {area}: has {_periods(case)}, and area {first} has {_periods(usual)}"
        elif (differs := case.shed_price != usual.shed_price).any():
            own, other = (each.shed_price[differs.argmax()] for each in (case, usual))
            yield f"area {area}: sheds load at {own:g} per MWh, and area {first} at {other:g}; use one --shed-price"


def _periods(case: OwnersCase) -> str:
    return f"{len(case.time)} periods of {case.period_hours:g} h from {''.join(case.time[:1])}"


def _clock(labels: Labels) -> DataArray:
    try:
        if "T" in labels[0]:
            return DataArray(labels.astype("datetime64[ns]"), dims="time", attrs={"long_name": "start of the period"})
        hours = labels.astype(float)
    except (IndexError, ValueError) as error:
        raise InputError("the areas' periods are neither times nor hour numbers") from error
    numbers = hours.astype(int) if (hours == hours.round()).all() else hours
    return DataArray(numbers, dims="time", attrs={"long_name": "hour number", "units": "h"})


def _terms(table: TieTable, links: list[Link], cases: list[OwnersCase], patience: float) -> Terms:
    def ask(tasks: list[Task[Any]]) -> list[Any]:
        for link, task in zip(links, tasks, strict=True):
            link.send([task])
        return [link.wait(max(patience, LEAST_SILENCE))[0] for link in links]

    component = _components(table, cases)
    declarations = tuple(ask([Declare(component)] * len(links)))
    for area, declaration in zip(table.areas, declarations, strict=True):
        security, interfaces = declaration.security, declaration.interfaces
        if (
            len(security.weights) != len(interfaces)
            or not set(interfaces.payer) <= set(table.areas)
            or (security.contingency >= security.count).any()
        ):
            raise InputError(f"area {area}: its contingencies or interfaces contradict each other")
    limit: Floats = table.hard_rating
    if (limit == np.inf).any():  # a flow that no balanced dispatch reaches keeps the areas' problems bounded
        network = TieNetwork(table.ties(component, limit), table.areas, ask([StateImpedance()] * len(links)))
        each = np.eye(len(limit))
        weights = [zip(*(network.flow_weights(tie, area) for tie in each), strict=True) for area in range(len(links))]
        shares = ask([BoundShares(*map(np.array, own)) for own in weights])
        limit = np.minimum(limit, 2.0 ** np.ceil(np.log2(np.sum(shares, axis=0) + 1)))
    return Terms(component, limit, declarations)


def _components(table: TieTable, cases: list[OwnersCase]) -> Integers:
    """Numbered throughout the system."""
    found = np.zeros(table.area.shape, dtype=int)
    for number, (area, case) in enumerate(zip(table.areas, cases, strict=True)):
        found[table.area == area] = case.components[table.area == area] * len(cases) + number
    return np.unique(found, return_inverse=True)[1].reshape(found.shape)
