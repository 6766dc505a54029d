"""The studies of the benchmarks. Those from public files are looked for in ../shared/data, or in $DNCUC_DATA."""

import logging
import os
import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from xarray import Dataset

import dncuc

DATA = Path(os.environ.get("DNCUC_DATA", Path(__file__).parents[2] / "shared" / "data"))
DEFAULT = [f"case{grid}_2017-08-01" for grid in ("1354pegase", "1888rte", "2848rte", "3375wp", "6468rte")]
INSTANCE = re.compile(r"(case\w+_\d{4}-\d\d-\d\d)(?::(\d+))?")
SECURE = "-secure"
OVERLOAD_PRICE = 5000.0


def storm_day() -> Dataset:
    """RTS-GMLC on 20 January with N-1: the nuclear unit trips, a tie is out for six hours, and gas costs three times
    as much. CO2 is capped at nine tenths of what that day emits without a cap.
    """
    study = study_named("rts-gmlc-2020-01-20" + SECURE, 0)
    gas = float(study.fuel_price[study.unit_fuel == "NG"].max())
    outages = {"element": ["unit:121_NUCLEAR_1", "branch:AB1"], "first": [9, 16], "last": [24, 21]}
    return dncuc.convert(
        study,
        series=pd.DataFrame({"time": range(1, 25), "fuel_price:NG": 3 * gas}),
        outages=pd.DataFrame(outages),
        budgets=pd.DataFrame([{"budget": "cap", "quantity": "co2", "of": "all", "max": 42_400}]),
    )


def study_named(name: str, seed: int) -> Dataset:
    """A benchmark's study, or any source; `SOURCE@HOURS` sets the horizon.

    `case1888rte_2017-02-01` and the like are UnitCommitment.jl's instances, with their own contingencies and penalties,
    in four areas; `case1888rte_2017-02-01:8` makes eight. `rts-gmlc-2020-07-15-secure` has every single outage, and
    `ACTIVSg2000-secure` those of its change table. Both have soft limits. `rts-gmlc-storm` is `storm_day`.
    `ferc_2015-01-01_lw` and the like are pglib-uc's days, which have no network.

    A seed other than 0 scales each area's costs by 0.85 to 1.15 and its load by 0.95 to 1.03.
    """
    logging.getLogger("dncuc").setLevel(logging.ERROR)
    source, _, hours = name.partition("@")
    convert = partial(dncuc.convert, hours=int(hours) if hours else None)
    if instance := INSTANCE.fullmatch(source):
        study = convert(next(DATA.glob(f"*/{instance[1]}.json.gz")), areas=int(instance[2] or 4))
    elif source.startswith("ferc_"):
        study = convert(DATA / "benchmark" / f"{source}.json.gz")
    elif source == "rts-gmlc-storm":
        study = storm_day()
    elif source.startswith("rts-gmlc-") and source.endswith(SECURE):
        day = source.removeprefix("rts-gmlc-").removesuffix(SECURE)
        study = convert(DATA / "rts-gmlc", start=day, contingencies="all", overload_price=OVERLOAD_PRICE)
    elif source == "ACTIVSg2000" + SECURE:
        case, table = (DATA / "matpower" / f"{kind}_ACTIVSg2000.m" for kind in ("case", "contab"))
        study = convert(case, contingencies=table, overload_price=OVERLOAD_PRICE)
    elif source.startswith("rts-gmlc-"):
        study = convert(DATA / "rts-gmlc", start=source.removeprefix("rts-gmlc-"))
    elif source == "ACTIVSg2000":
        study = convert(DATA / "matpower" / "case_ACTIVSg2000.m")
    elif source == "pegase-1354":
        study = convert(DATA / "pglib-opf" / "pglib_opf_case1354_pegase.m", areas=4)
    else:
        study = convert(source)
    if seed:
        random, (areas, area) = np.random.default_rng(seed), np.unique(study.bus_area, return_inverse=True)
        study.demand.values *= random.uniform(0.95, 1.03, len(areas))[area, None]
        scale = random.uniform(0.85, 1.15, len(areas))[area[study.indexes["bus"].get_indexer(study.unit_bus.values)]]
        for variable in ("curve_cost", "startup_cost", "shutdown_cost"):
            study[variable].values = (study[variable].values.T * scale).T
    return study
