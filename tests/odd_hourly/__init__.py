"""Odd systems that change hour by hour. Each module here draws one family of changes onto a study."""

import pkgutil
import zlib
from importlib import import_module

import numpy as np

import dncuc
from tests.odd_systems import odd_system

FAMILIES = sorted(module.name for module in pkgutil.iter_modules(__path__))
SHARE = 0.6  # of the systems that get each family


def hourly_system(seed, *families):
    """The odd system of this seed with these families, or with some drawn from all.

    Each has a random stream of its own, so that a change in one moves no other.
    """
    system, chosen = odd_system(seed), list(families)
    streams = {name: np.random.default_rng([seed, zlib.crc32(name.encode())]) for name in FAMILIES}
    drawn = [name for name in FAMILIES if streams[name].random() < SHARE]
    for name in chosen or drawn or [FAMILIES[seed % len(FAMILIES)]]:
        system = dncuc.convert(import_module(f"{__name__}.{name}").draw(system, streams[name]))
    return system
