"""A plan's `days`, in the spellings that people use."""

import calendar
import re
from collections import Counter
from datetime import date, datetime, time, timedelta
from typing import Any, TypeAlias

from dncuc.converters.convert import MOST_HOURS
from dncuc.errors import InputError, listing, refuse
from dncuc.io.tables.dates import YEARS, read_date

Day: TypeAlias = date | int  # a number counts from 1, at the source's first period
MOST_DAYS = MOST_HOURS // 24
BETWEEN = re.compile(r"\s*(?:\.{2,3}|…|–|—|--|\b(?:to|through|until)\b|[-/:])\s*", re.IGNORECASE)
ENDS = (("from", "to"), ("first", "last"), ("start", "end"))
FORMS = 'write a date like "2020-01-20", a day number, or a range like "2020-01-01..2020-12-31" or "1..7"'


def read_days(value: Any) -> list[Day]:
    """In order. A list holds days and ranges; a range includes both its ends."""
    days: list[Day] = []
    problems = []
    for item in _items(value):
        try:
            first, last = _range(item)
            count = ordinal(last) - ordinal(first) + 1
            if count < 1:
                raise ValueError("ends before it begins")
            if len(days) + count > MOST_DAYS:
                raise ValueError(f"makes more than the limit of {MOST_DAYS:,} days")
            days += [later(first, step) for step in range(count)]
        except ValueError as error:
            problems.append(f"days: {item if isinstance(item, date) else repr(item)} {error}")
    if len({isinstance(day, date) for day in days}) > 1:
        problems.append("days: has both dates and day numbers; keep to one kind")
    if twice := [day for day, count in Counter(days).items() if count > 1]:
        problems.append(f"days: lists these twice: {listing(twice)}")
    refuse(problems)
    if not days:
        raise InputError("days: is empty; leave it out to solve the whole horizon as one run")
    return sorted(days)


def ordinal(day: Day) -> int:
    """A number that grows by one from day to day."""
    return day.toordinal() if isinstance(day, date) else day


def later(day: Day, days: int) -> Day:
    """The day so many after this one."""
    return day + timedelta(days) if isinstance(day, date) else day + days


def day_name(day: Day) -> str:
    """'2020-01-20', or 'day 3'."""
    return str(day) if isinstance(day, date) else f"day {day}"


def _items(value: Any) -> list[Any]:
    """Text may be a list too. A comma can also stand within a date, as in `January 20, 2020`."""
    if isinstance(value, str):
        return [part for part in re.split(";" if re.search("[a-z]{3}", value, re.I) else "[;,]", value) if part.strip()]
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _range(item: Any) -> tuple[Day, Day]:
    if isinstance(item, dict):
        ends = {str(key).lower(): end for key, end in item.items()}
        pairs = [(ends[first], ends[last]) for first, last in ENDS if ends.keys() == {first, last}]
    elif whole := _span(item):
        return whole
    else:
        marks = BETWEEN.finditer(item) if isinstance(item, str) and len(item) < 100 else ()
        pairs = [(item[: mark.start()], item[mark.end() :]) for mark in marks]
    for one, other in pairs:
        if (first := _span(one)) and (last := _span(other)) and type(first[0]) is type(last[0]):
            return first[0], last[1]
    raise ValueError(f"is no day or range of days; {FORMS}")


def _span(item: Any) -> tuple[Day, Day] | None:
    """The first and last day of a day, a month or a year."""
    if isinstance(item, str):
        text = item.strip()
        if (match := re.fullmatch(r"(\d{4})(?:-(\d\d?))?", text, re.ASCII)) and YEARS[0] <= int(match[1]) <= YEARS[1]:
            year, first, last = int(match[1]), int(match[2] or 1), int(match[2] or 12)
            if not 1 <= first <= 12:
                return None
            return date(year, first, 1), date(year, last, calendar.monthrange(year, last)[1])
        if number := re.fullmatch(r"(?:days? ?)?(\d{1,6})", text.lower(), re.ASCII):
            item = int(number[1])
        elif len(readings := {read_date(text, day_first) for day_first in (True, False)} - {None}) > 1:
            raise ValueError("leaves the order of day and month open; write the year first")
        else:
            item = next(iter(readings), None)
    if isinstance(item, datetime):
        if item.time() != time():
            raise ValueError("has a time of day; give the date alone")
        item = item.date()
    if isinstance(item, bool) or not isinstance(item, date | int):
        return None
    if ordinal(item) < 1:
        raise ValueError("is before the first day, whose number is 1")
    return item, item
