"""Units of measure as headings spell them, and their factors to the units of a study."""

import math
import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction

CURRENCY = re.compile(r"(?:us|a|c|nz|r)?\$|[€£¥₹]|usd|euros?|eur|gbp|chf|aud|cad|nzd|dkk|nok|sek|pln|jpy|cny|inr")
SAME_CURRENCY = {"us$": "$", "usd": "$", "eur": "€", "euro": "€", "euros": "€", "gbp": "£", "inr": "₹"}
Factors = dict[str, Fraction]


@dataclass(frozen=True)
class Measure:
    """A heading's unit of measure, as a multiple of the column's own."""

    factor: Fraction
    of: str = ""  # what else the reader must multiply by: a "share" of something, or "energy" over the period
    percent: bool = False
    currency: str = ""


def _over(tops: Factors, bottoms: Factors) -> Factors:
    return {f"{top}/{bottom}": up / down for top, up in tops.items() for bottom, down in bottoms.items()}


def _ones(*spellings: str) -> Factors:
    return dict.fromkeys(spellings, Fraction(1))


POWER = {"w": Fraction(1, 10**6), "kw": Fraction(1, 1000), "mw": Fraction(1), "mwe": Fraction(1), "gw": Fraction(1000)}
ENERGY = {f"{name}h": factor for name, factor in POWER.items()}
TIME = {"s": Fraction(1, 3600), "min": Fraction(1, 60), "h": Fraction(1), "d": Fraction(24)}
SPANS = TIME | {f"{minutes}min": Fraction(minutes, 60) for minutes in (5, 10, 15, 30, 60)}
MONEY = {"¤": Fraction(1), "k¤": Fraction(1000)}
PERCENT = {"%": Fraction(1, 100)}
GJ = Fraction(10**11, 105505585262)  # in MMBtu, with the International Table's Btu
HEAT = {"mmbtu": Fraction(1), "btu": Fraction(1, 10**6), "gj": GJ, "mj": GJ / 1000, "kj": GJ / 10**6}
HEAT |= {"mwhth": GJ * Fraction(36, 10)}
POUND = Fraction(45359237, 10**11)  # in tonnes. A "ton" may be short or metric, so it is not read
TONNES = _ones("t", "tonne", "tonnes", "metricton", "metrictons") | {"lb": POUND, "lbs": POUND}
TONNES |= {"g": Fraction(1, 10**6), "kg": Fraction(1, 1000), "kt": Fraction(1000)}
MASS = {name + gas: factor for name, factor in TONNES.items() for gas in ("", "co2")}
SQUARES = _ones("mw2", "mw2h", "mw2/h", "mwh2", "h/mw2")
# For the unit of a column: the spellings that convert to it, by what else they depend on.
KINDS: dict[str, dict[str, Factors]] = {
    "MW": {"": POWER},
    "MWh": {"": ENERGY},
    "h": {"": TIME},
    "MW/h": {"": _over(POWER, SPANS) | POWER},
    "rad": {"": {"rad": Fraction(1), "deg": Fraction(math.pi) / 180, "°": Fraction(math.pi) / 180}},
    "MW/rad": {"": _ones("mw/rad")},
    "1": {"": _ones("1", "-", "pu", "share") | PERCENT},
    "currency": {"": MONEY | _over(MONEY, _ones("start", "startup", "stop", "shutdown"))},
    "currency/h": {"": _over(MONEY, TIME) | MONEY},
    "currency/MWh": {"": _over(MONEY, ENERGY | _ones("mw", "mw/h"))},
    "currency/MW²h": {"": _over(MONEY, SQUARES)},
    "currency/MMBtu": {"": _over(MONEY, HEAT)},
    "MMBtu/MWh": {"": _over(HEAT, ENERGY)},
    "MMBtu": {"": HEAT},
    "t": {"": MASS},
    "t/MWh": {"": _over(MASS, ENERGY)},
    "t/MMBtu": {"": _over(MASS, HEAT)},
    "currency/t": {"": _over(MONEY, MASS)},
}
SHARES = PERCENT | _ones("share")
KINDS["MW or % of p_max"] = KINDS["MW"] | {"share": SHARES}
KINDS["MW/h or %/h"] = KINDS["MW/h"] | {"share": _over(SHARES, SPANS) | SHARES}
KINDS["MW or MWh"] = KINDS["MW"] | {"energy": ENERGY}
KINDS["MW, MWh or %"] = KINDS["MW or MWh"] | {"share": PERCENT}
WORDS = {
    r"(?<![a-z])per(?![a-z])[ _]*": "/",
    r"(%|percent|pct)([ _]*(of)?[ _]*(p[ _]?max|p[ _]?nom|capacity))?": "%",
    r"(?<![a-z])(hours?|hrs?)(?![a-z])": "h",
    r"(?<![a-z])(minutes?|mins)(?![a-z])": "min",
    r"(?<![a-z])(seconds?|secs?)(?![a-z])": "s",
    r"(?<![a-z])days?(?![a-z])": "d",
    r"^in |[\s_.^*·()]": "",
}


def measure(text: str, unit: str) -> Measure | None:
    """What a spelling means in a column of one of the `KINDS`; None if it does not convert."""
    spelt, currency = _spelling(text)
    for of, factors in KINDS[unit].items():
        if spelt in factors:
            return Measure(factors[spelt], of, spelt.startswith("%"), currency)
    return None


def is_measure(text: str) -> bool:
    """Whether a text spells a unit of measure of any kind."""
    spelt, _ = _spelling(text)
    return spelt not in ("1", "-", "t", "g") and any(
        spelt in factors for kind in KINDS.values() for factors in kind.values()
    )


def names_a_span(text: str) -> bool:
    """Whether a rate says over what time."""
    return "/" in _spelling(text)[0]


def _spelling(text: str) -> tuple[str, str]:
    spelt = unicodedata.normalize("NFKC", text).lower().strip()
    for word, short in WORDS.items():
        spelt = re.sub(word, short, spelt)
    currency = found[0] if (found := CURRENCY.search(spelt)) else ""
    return CURRENCY.sub("¤", spelt).replace("currency", "¤"), SAME_CURRENCY.get(currency, currency)
