"""The ramps of generators and links, as PyPSA's optimisation applies them."""

from dataclasses import dataclass

import numpy as np

from dncuc.converters.formats.pypsa.reader import plain, scaled
from dncuc.converters.formats.pypsa.tables import Components, Value

NO_RAMP_LIMIT = 1e9  # as a share of the capacity


@dataclass(frozen=True)
class Ramps:
    """Of one component, in MW a snapshot; inf where there is no limit."""

    up: Value
    down: Value
    start: float
    stop: float
    initial: float  # the power before the first snapshot, if it was on; else NaN
    first: tuple[float, float]  # the least and most power in the first snapshot that the state before allows

    def bind(self, low: Value, high: Value) -> bool:
        """Whether they can limit a move within this range."""
        return bool(min(np.min(self.up), np.min(self.down)) < np.max(high) - np.min(low))

    def narrowed(self, low: Value, high: Value, count: int) -> tuple[Value, Value]:
        """Limits whose first snapshot holds what the state before allows."""
        later = np.arange(count) > 0
        least, most = np.maximum(low, self.first[0]), np.minimum(high, self.first[1])
        return plain(np.where(later, low, least)), plain(np.where(later, high, most))


def ramps_of(components: Components, capacities: np.ndarray) -> list[Ramps]:
    """Of each component."""
    committable = components.flags("committable")
    switching = Components(components.tables, components.kind, active_only=False).flags("committable").any()
    was_on, initial = components.numbers("up_time_before", 1.0) > 0, components.numbers("p_init", np.nan)
    rising, falling = (
        _limits(components, capacities, f"ramp_limit_{way}", f"ramp_limit_{switch}")
        for way, switch in (("up", "start_up"), ("down", "shut_down"))
    )
    found = []
    for k, ((up, start), (down, stop)) in enumerate(zip(rising, falling, strict=True)):
        rise, fall = float(np.ravel(up)[0]), float(np.ravel(down)[0])
        first = -np.inf, np.inf
        if was_on[k] and not np.isnan(initial[k]):
            first = initial[k] - fall, initial[k] + rise
        elif not was_on[k] and not committable[k]:
            # It starts in the first snapshot. PyPSA has terms for a start only if one of its kind is committable.
            least, most = (stop - fall, start) if switching else (-fall, 0.0)
            first = least if fall < np.inf else -np.inf, most if rise < np.inf else np.inf
        found.append(Ramps(up, down, start, stop, float(initial[k]) if was_on[k] else np.nan, first))
    return found


def _limits(components: Components, capacities: np.ndarray, running: str, switching: str) -> list[tuple[Value, float]]:
    """Where only one of the two is set, the other is the whole capacity."""
    limits = []
    rows = zip(components.values(running, np.nan), components.numbers(switching, np.nan), capacities, strict=True)
    for share, at_switch, capacity in rows:
        unset = np.isnan(share) & np.isnan(at_switch)
        shares = (np.where(unset, np.inf, np.where(np.isnan(each), 1.0, each)) for each in (share, at_switch))
        ramp, switch = (np.where(each < NO_RAMP_LIMIT, scaled(each, capacity), np.inf) for each in shares)
        limits.append((plain(ramp), float(switch.min())))
    return limits
