"""What differs between versions of the RAW format: the order of sections, and the positions of fields."""

from dncuc.converters.formats.psse.records import Layout

VERSIONS = range(32, 36)
HEADER = {"IC": 0, "SBASE": 1, "REV": 2}


def section_names(version: int) -> list[str]:
    """The sections after the header, in their order."""
    since = {"system switching device": 34, "induction machine": 33, "substation": 34}
    names = (
        *("bus", "load", "fixed shunt", "generator", "branch", "system switching device", "transformer", "area"),
        *("two-terminal DC", "VSC DC", "impedance correction", "multi-terminal DC", "multi-section line", "zone"),
        *("inter-area transfer", "owner", "FACTS", "switched shunt", "GNE", "induction machine", "substation"),
    )
    return [name for name in names if version >= since.get(name, 0)]


def _from(first: int, names: str) -> dict[str, int]:
    return {name: first + offset for offset, name in enumerate(names.split())}


def layouts(version: int) -> dict[str, Layout]:
    """Each kind of line. Version 34 has twelve ratings for three, and 35 puts node numbers among the older fields."""
    ratings, node = "RATE1 RATE2 RATE3", int(version >= 35)
    branch, winding = _from(0, "I J CKT R X"), _from(0, f"WINDV NOMV ANG {ratings}")
    load, transformer = (
        _from(0, "I ID STAT AREA") | {"PL": 5, "IP": 7, "YP": 9, "SCALE": 12},
        _from(0, "I J K CKT CW CZ"),
    )
    if version >= 34:
        branch |= _from(6, f"NAME {ratings}") | {"STAT": 23}
        winding |= {"COD": 15, "TAB": 22 + node}
        load |= {"DGENP": 14, "DGENF": 16}
        transformer |= {"ZCOD": 21}
    else:
        branch |= _from(6, ratings) | {"STAT": 13}
        winding |= {"COD": 6, "TAB": 13}
    return {
        "bus": _from(0, "I NAME BASKV IDE AREA"),
        "load": load,
        "fixed shunt": _from(0, "I ID STAT GL"),
        "generator": _from(0, "I ID") | _from(14 + node, "STAT RMPCT PT PB") | {"WMOD": 26 + 2 * node},
        "branch": branch,
        "system switching device": _from(0, f"I J CKT X {ratings}") | {"STAT": 16},
        "transformer": transformer | {"STAT": 11},
        "impedances": _from(0, "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1"),
        "winding": winding,
        "area": _from(0, "I ISW PDES"),
        "two-terminal DC": _from(0, "NAME MDC RDC SETVL VSCHD VCMOD RCOMP"),
        "converter": _from(0, "IP"),
        "VSC DC": _from(0, "NAME MDC RDC"),
        "VSC converter": _from(0, "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS"),
        "multi-section line": _from(0, "I J ID"),
        "multi-terminal DC": _from(0, "NAME NCONV NDCBS NDCLN"),
    }
