"""Dates and times in their common spellings."""

import re
from contextlib import suppress
from datetime import datetime, timedelta

YEARS = 1700, 2200  # that NetCDF readers decode
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
MOMENT = re.compile(
    r"""((mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\ )?
    (?P<first>\d{1,4}|[a-z]{3,9})(st|nd|rd|th)?(?P<mark>[-/.,\ ]{1,2})
    (?P<second>\d{1,2}|[a-z]{3,9})(st|nd|rd|th)?[-/.,\ ]{1,2}
    (?P<third>\d{1,4})\.?
    ((t|,?\ )(?P<hour>\d{1,2})(:(?P<minute>\d\d)(:(?P<seconds>\d\d)([.,]0+)?)?)?\ ?(?P<half>[ap]m)?
    \ ?(?P<utc>z|utc|gmt)?(?P<offset>[+-]\d\d(:?\d\d)?)?)?""",
    re.VERBOSE | re.ASCII,
)
CLOCK = r"(\d{1,4})(?::([0-5]\d)(?::([0-5]\d)(?:[.,]0+)?)?)? ?(?:([ap])\.?m\.?)?"
TIME_OF_DAY = re.compile(rf"{CLOCK}(?: ?(?:-|–|to) ?{CLOCK})?", re.ASCII)


def read_time_of_day(text: str) -> float | None:
    """The hours since midnight that a text spells, if any. Of a range such as 13:00-14:00, that is its start."""
    match = TIME_OF_DAY.fullmatch(" ".join(text.lower().split()))
    if not match:
        return None
    hour, minute, seconds, half = match.groups("")[:4]
    if not (minute or half) or (half and not 1 <= int(hour) <= 12) or (match[8] and not half):
        return None
    whole = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    return whole + int(minute or 0) / 60 + int(seconds or 0) / 3600


def read_date(text: str, day_first: bool) -> datetime | None:
    """The time that a text spells, if any. `day_first` decides only where the spelling does not, as in 01/02/2030."""
    moment = None
    with suppress(ValueError, OverflowError):
        moment = _spelt(parts, day_first) if (parts := _parts(text)) else datetime.fromisoformat(text)
    return moment if moment and YEARS[0] <= moment.year <= YEARS[1] else None


def has_short_year(text: str) -> bool:
    """Whether a date's year has two digits, so that its century and place are assumed."""
    return bool(parts := _parts(text)) and all(len(parts[k]) < 4 or parts[k].isalpha() for k in ("first", "third"))


def _parts(text: str) -> dict[str, str]:
    match = MOMENT.fullmatch(" ".join(text.lower().split()))
    return match.groupdict("") if match else {}


def _spelt(parts: dict[str, str], day_first: bool) -> datetime:
    first, second, year = parts["first"], parts["second"], parts["third"]
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, year
    elif second.isalpha() or (first.isdigit() and (day_first or parts["mark"].startswith("."))):
        day, month = first, second
    else:
        month, day = first, second
    if len(year) == 2:
        year = str(datetime.strptime(year, "%y").year)
    hour, minute, seconds = (int(parts[name] or 0) for name in ("hour", "minute", "seconds"))
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("no hour of a 12-hour clock")
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    midnight = (hour, minute, seconds) == (24, 0, 0)
    offset = parts["offset"] or ("Z" if parts["utc"] else "")
    zone = datetime.fromisoformat(f"2000-01-01T00:00{offset}").tzinfo
    moment = datetime(int(year), _month(month), int(day), 0 if midnight else hour, minute, seconds, tzinfo=zone)
    return moment + timedelta(days=midnight)


def _month(text: str) -> int:
    return int(text) if text.isdigit() else next((k for k, m in enumerate(MONTHS, 1) if m.startswith(text)), 0)
