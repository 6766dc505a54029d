"""Odd systems that change hour by hour. Each module here draws one family of changes onto a study."""

import pkgutil
import zlib
from importlib import import_module

import numpy as np

import dncuc
from dncuc.study.schema import FIELDS, SERIES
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
    # A budget has a weight for each unit and renewable, so budgets come last.
    for name in sorted(chosen or drawn or [FAMILIES[seed % len(FAMILIES)]], key=lambda name: name == "budgets"):
        system = dncuc.convert(import_module(f"{__name__}.{name}").draw(system, streams[name]))
    return system


def hourly_features(study):
    """Each field that can vary or came with format version 3, and whether it does or is there."""
    varying = {f"{name} varies": name in study and "time" in study[name].dims for name in SERIES}
    return varying | {name: name in study for name, field in FIELDS.items() if field.since == 3}
