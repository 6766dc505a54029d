"""Looking for an area's data in a stream of bytes."""

import numpy as np

UNIT_FIGURES = "p_min", "p_max", "curve_power", "curve_cost", "startup_cost"


def secrets_of(system):
    """The names and figures of the units, loads and inner lines. Round figures could arise anywhere, so not those."""
    area = system.bus_area.to_series()
    inner = area[system.branch_from.values].values == area[system.branch_to.values].values
    figures = {name: system[name].values for name in (*UNIT_FIGURES, "demand", "renewable_max") if name in system}
    figures |= {name: system[name].values[inner] for name in ("rating", "susceptance")}
    figures["reactance"] = 100 / figures["susceptance"]
    pairs = {(name, float(own)) for name, values in figures.items() for own in values[np.isfinite(values)]}
    found = {(name, own) for name, own in pairs if round(own, 2) != own}
    at_ties = {*system.branch_from.values[~inner], *system.branch_to.values[~inner]}
    names = {"unit": system.unit.values, "branch": system.branch.values[inner], "bus": set(area.index) - at_ties}
    return found | {(dim, str(own)) for dim, values in names.items() for own in values}


def told(traffic, system):
    """Which kinds of secret stand in it: as text, or to nine digits as a float at any offset, either way round."""
    spans = [traffic[offset : offset + (len(traffic) - offset) // 8 * 8] for offset in range(8)]
    numbers = np.sort(np.abs(np.concatenate([np.frombuffer(span, order) for span in spans for order in ("<d", ">d")])))

    def stands(secret):
        if isinstance(secret, str):
            return secret.encode() in traffic or secret.encode("utf-32-le") in traffic
        first, last = np.searchsorted(numbers, [secret * (1 - 1e-9), secret * (1 + 1e-9)])
        return first < last or repr(secret)[:9].encode() in traffic

    return {kind for kind, secret in secrets_of(system) if stands(secret)}
