"""The options of a solve. This module imports no numerical library, so the command line can use it."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from dncuc.errors import listing, refuse

BASE_POWER = 100.0  # MW: ρ and ε are stated per unit of this, with prices per MWh
COMMON = ("method", "gap", "time_limit", "workers")  # every method takes these
RULES = ("paper", "off", "random")


def option(
    kind: type, text: str, default: Any = None, least: float | None = None, choices: tuple[str, ...] = ()
) -> Any:
    """An option with its help text. A number must be at least `least`, or else positive."""
    return field(default=default, metadata={"kind": kind, "help": text, "least": least, "choices": choices})


@dataclass(frozen=True)
class Options:
    """Each is a flag of `dncuc solve` and a keyword of `dncuc.solve`. None leaves the choice to the method."""

    method: str = option(str, "auto solves area by area; central is one MILP; the others are the paper's.", "auto")
    coupling: str | None = option(str, "What a tie's ends agree on.", choices=("flow", "angle", "physical"))
    gap: float = option(
        float, "Stop at this (cost - bound) / cost; in the paper's methods, each area's MILP does.", 0.001, 0
    )
    time_limit: float | None = option(float, "Seconds; the best schedule so far is kept.")
    max_iterations: int | None = option(int, "Exchanges between the areas, over all phases.")
    rho: float | None = option(float, "First penalty, in currency/MWh per 100 MW.")
    workers: int | None = option(int, "Threads; by default one per core.")
    relaxed: bool = option(bool, "Solve the linear relaxation only. There is a cost, but no schedule.", False)

    main_iterations: int = option(int, "Paper: give up after so many iterations with whole commitments.")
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
    seed: int = option(int, "enhanced: seed of the random rules.", least=0)

    alpha: float | None = option(float, "app: the multiplier's step; by default half of rho, which is beta.")
    gamma: float | None = option(float, "app: the weight of the last difference; by default half of rho.", least=0)

    def __post_init__(self) -> None:
        refuse(self._problems())

    def _problems(self) -> Iterator[str]:
        for spec in fields(self):
            value, kind, least = getattr(self, spec.name), spec.metadata["kind"], spec.metadata["least"]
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
            elif (
                choices := spec.metadata["choices"] or ((False, True) if kind is bool else ())
            ) and value not in choices:
                yield f"{start} one of {listing(choices)}"

    @property
    def used_workers(self) -> int:
        """The number of workers asked for, else one per core that this process may use."""
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return int(self.workers or cores or 1)


def flag(name: str) -> str:
    """An option's name on the command line."""
    return "--" + name.replace("_", "-")
