"""The options of a solve. This module imports no numerical library, so the command line can use it."""

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from dncuc.errors import InputError, listing, refuse

BASE_POWER = 100.0  # MW: ρ and ε are stated per unit of this, with prices per MWh
COMMON = ("method", "gap", "time_limit", "workers", "solver", "window", "lookahead")  # every method takes these
RESUMING = ("checkpoint", "resume")  # and these, on a rolling horizon
STAGING = ("market", "min_ram", "redispatch_price", "actual", "actual_minutes", "warm_start")  # auto and central do
# What may differ when a run is resumed.
CIRCUMSTANCES = (
    *("time_limit", "max_iterations", "main_iterations", "workers", "checkpoint", "resume", "warm_start"),
    *("scheduler", "worker_timeout", "tls_ca_file", "tls_cert", "tls_key"),
)
TLS_FLAGS = "--tls-ca-file", "--tls-cert", "--tls-key"
SOLVERS = ("highs", "gurobi")
RULES = ("paper", "off", "random")
MARKETS = ("nodal", "separate", "zonal", "flow-based")
GAP, MIN_RAM, REDISPATCH_PRICE = 0.001, 0.7, 100.0
MOST_REDISPATCH_PRICE = 1e6  # beside a higher one, the solver no longer sees the costs
NEEDS = {"resume": "checkpoint", "lookahead": "window", "actual_minutes": "actual"}


def option(
    kind: type,
    text: str,
    default: Any = None,
    least: float | None = None,
    choices: tuple[str, ...] = (),
    shown: str = "",
) -> Any:
    """An option with its help text. A number must be at least `least`, or else positive."""
    metadata = {"kind": kind, "help": text, "least": least, "choices": choices, "shown": shown}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Options:
    """Each is a flag of `dncuc solve` and a keyword of `dncuc.solve`. None leaves the choice to the method."""

    method: str = option(
        str, "auto solves area by area; central all at once; isolated forbids trade; the rest are the paper's.", "auto"
    )
    coupling: str | None = option(str, "What a tie's ends agree on.", choices=("flow", "angle", "physical"))
    gap: float | None = option(
        float,
        "Stop at this (cost - bound) / cost; in the paper's methods, each area's MILP does. By default 0.001, but"
        " central then ends a large study once it stops gaining.",
        least=0,
    )
    time_limit: float | None = option(float, "Seconds; the best schedule so far is kept.", shown="S")
    max_iterations: int | None = option(int, "Exchanges between the areas, over all phases.")
    rho: float | None = option(float, "First penalty, in currency/MWh per 100 MW.")
    workers: int | None = option(int, "Threads; by default one per core.")
    solver: str = option(str, "gurobi needs the extra [gurobi], and a licence.", "highs", choices=SOLVERS)
    relaxed: bool = option(bool, "Solve the linear relaxation only. There is a cost, but no schedule.", False)
    window: float | None = option(float, "Solve in steps that each keep so many hours.", shown="H")
    lookahead: float | None = option(
        float, "Hours that each step solves beyond its window; by default 0.", least=0, shown="H"
    )
    warm_start: str | None = option(
        str, "Start from an earlier result's binding limits, prices and commitments.", shown="RESULT.nc"
    )

    market: str = option(str, "All but nodal are followed by a redispatch.", "nodal", choices=MARKETS)
    min_ram: float | None = option(
        float, "flow-based: least margin, as a share of the rating; by default 0.7.", least=0, shown="SHARE"
    )
    redispatch_price: float | None = option(
        float, "Steers the redispatch, per MWh moved up or down; by default 100.", least=0
    )
    actual: str | None = option(
        str, "What really happened: a study, a table of series, or real-time for the source's own.", shown="SOURCE"
    )
    actual_minutes: float | None = option(float, "Real time's period, which must divide the study's.", shown="M")

    async_: str | None = option(
        str, "Let areas go at their own pace: each neighbour answers TAU times in any T solves.", shown="TAU/T"
    )
    barrier: int | None = option(int, "Asynchronous: update once so many areas have answered.", shown="S")
    clock: str = option(
        str,
        "virtual gives each area a core of its own; seeded draws the solve times.",
        choices=("wall", "virtual", "seeded"),
    )
    seed: int = option(int, "Seed of the seeded clock, and of the random rules of enhanced.", least=0)
    scheduler: str | None = option(str, "Run the areas on the workers of this Dask scheduler.", shown="ADDRESS")
    peers: str | None = option(str, "Run the areas on their owners' servers: a table area,address.", shown="TABLE")
    tls_ca_file: str | None = option(str, "The authority that signed the parties' certificates.", shown="FILE")
    tls_cert: str | None = option(str, "This client's certificate.", shown="FILE")
    tls_key: str | None = option(str, "This client's private key.", shown="FILE")
    worker_timeout: float = option(float, "Seconds to wait for an area's worker or server; by default 60.", shown="S")
    checkpoint: str | None = option(str, "Save the run in this folder as it goes.", shown="DIR")
    resume: bool = option(bool, "Go on from the checkpoint.", False)

    main_iterations: int = option(int, "Paper: give up after so many iterations with integer commitments.")
    epsilon_1: float = option(float, "Paper: limit on each area's squared primal residual in (7e).")
    epsilon_2: float = option(float, "Paper: limit on the squared dual residual in (7e).")
    near_convergence: float | None = option(
        float, "Paper: also stop once the ends' values are within this ratio (11).", least=1
    )
    fix_converged: bool = option(bool, "Paper: fix each tie quantity once it has converged.", False)
    fix_cycles: bool = option(bool, "Paper: where a multiplier cycles, fix its quantity at the cycle's maximum.", False)

    mu: float = option(float, "enhanced: ratio of the residuals from which rho changes (8).", least=1)
    increase: float = option(float, "enhanced: factor by which rho grows (8).", least=1)
    decrease: float = option(float, "enhanced: factor by which rho shrinks (8).", least=1)
    oscillation_start: int = option(int, "enhanced: iterations before oscillations are looked for.", least=0)
    oscillation_window: int = option(int, "enhanced: iterations looked back on, and between fixings.", least=2)
    oscillation_changes: int = option(int, "enhanced: a commitment oscillates if it changes more often.", least=0)
    hour_rule: str = option(str, "enhanced: rule 1, the first hour of each oscillating period.", choices=RULES)
    area_rule: str = option(str, "enhanced: rule 2, the area with the most ties.", choices=RULES)
    unit_rule: str = option(str, "enhanced: rule 3, the unit with the lowest full-load cost.", choices=RULES)

    alpha: float | None = option(float, "app: the multiplier's step; by default half of rho, which is beta.")
    gamma: float | None = option(float, "app: the weight of the last difference; by default half of rho.", least=0)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, os.PathLike):
                object.__setattr__(self, name, os.fspath(value))
        refuse(self._problems())
        refuse(self._conflicts())

    def _problems(self) -> Iterator[str]:
        for spec in fields(self):
            value, kind, least = getattr(self, spec.name), spec.metadata["kind"], spec.metadata["least"]
            choices = (False, True) if kind is bool else spec.metadata["choices"]
            start = f"{flag(spec.name)} {value}: must be"
            if value is None and spec.default is None:
                continue
            if kind in (int, float):
                number = isinstance(value, Integral if kind is int else Real) and math.isfinite(value)
                if not (number and (value > 0 if least is None else value >= least)):
                    limit = "above 0" if least is None else f"from {least} up"
                    yield f"{start} a {'whole ' if kind is int else ''}number {limit}"
                elif spec.name == "gap" and value >= 1:
                    yield f"{start} a share below 1; 0.001 is 0.1%"
                elif spec.name == "min_ram" and value > 1:
                    yield f"{start} a share from 0 to 1; 0.7 is 70%"
                elif spec.name == "redispatch_price" and value > MOST_REDISPATCH_PRICE:
                    yield f"{start} at most {MOST_REDISPATCH_PRICE:,.0f}"
            elif choices and value not in choices:
                yield f"{start} one of {listing(choices)}"
            elif kind is str and not (isinstance(value, str) and value):
                yield f"{start} text"

    def _conflicts(self) -> Iterator[str]:
        if self.async_ is not None:
            match = re.fullmatch(r"([0-9]{1,6})/([0-9]{1,6})", self.async_)
            if not (match and 1 <= int(match[1]) <= int(match[2])):
                yield f"--async {self.async_}: must be two whole numbers like 1/2, with 1 ≤ TAU ≤ T"
        for name, needed in NEEDS.items():
            if getattr(self, name) is not None and getattr(self, name) is not False and getattr(self, needed) is None:
                yield f"{flag(name)}: needs {flag(needed)}"
        for name in ("tls_ca_file", "tls_cert", "tls_key"):
            if getattr(self, name) is not None and self.scheduler is None and self.peers is None:
                yield f"{flag(name)}: needs --scheduler or --peers"
        if self.scheduler is not None and self.peers is not None:
            yield "--peers: the areas run either on their servers or on a cluster; leave out --scheduler"
        if self.relaxed and self.window is not None:
            yield "--relaxed: gives no schedule for the next window to start from; leave out --window"
        if (self.scheduler or self.peers) and self.clock not in (None, "wall"):
            yield f"--clock {self.clock}: a cluster runs on the wall clock"
        if self.min_ram is not None and self.market != "flow-based":
            yield "--min-ram: needs --market flow-based"
        if self.redispatch_price is not None and self.market == "nodal":
            yield "--redispatch-price: a nodal market has no redispatch; choose another --market"
        if self.staging and self.relaxed:
            yield f"--relaxed: gives no schedule for the next stage to start from; leave out {self.staging}"
        if self.staging and self.peers is not None:
            yield f"{self.staging}: needs the whole study, which the owners' servers do not give; leave out --peers"
        if self.staging and self.checkpoint is not None and self.window is None:
            yield f"--checkpoint: with {self.staging}, only finished windows are saved; add --window"

    @property
    def staging(self) -> str:
        """The flag that asks for more than one stage; empty if none does."""
        return f"--market {self.market}" if self.market != "nodal" else "--actual" if self.actual is not None else ""

    def pace(self, areas: int) -> tuple[int, int, int]:
        """τ, T and the barrier S for so many areas with ties. A barrier alone bounds the delay at 1/2."""
        if self.async_ is None and self.barrier is None:
            return 1, 1, areas
        if (self.barrier or 1) > areas:
            raise InputError(f"--barrier {self.barrier}: only {areas} areas have ties")
        tau, window = (self.async_ or "1/2").split("/")
        return int(tau), int(window), self.barrier or 1

    @property
    def used_gap(self) -> float:
        """The gap asked for, else the default."""
        return GAP if self.gap is None else self.gap

    @property
    def used_workers(self) -> int:
        """The number of workers asked for, else one per core that this process may use."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return int(self.workers or cores or 1)


def flag(name: str) -> str:
    """An option's name on the command line."""
    return "--" + name.rstrip("_").replace("_", "-")
