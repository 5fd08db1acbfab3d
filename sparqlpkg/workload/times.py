"""Times as logs, spreadsheets and people spell them. One that names no zone is taken as UTC."""

import re
import warnings
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache

from sparqlpkg.errors import Error, UsageError

_MONTHS = {
    name: f"{at + 1:02}"
    for at, name in enumerate(
        ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
    )
}
_APACHE = re.compile(r"(\d\d)/(\w{3})/(\d{4})[: ](\S+) ?(\S*)")
_NUMBER = re.compile(r"\d{5}(?:[.,]\d+)?|\d{9,19}(?:[.,]\d+)?")
_DAY_AND_MONTH = re.compile(r"(?<![\w/.-])(\d\d?)([/.-])(\d\d?)\2(?:\d{4}|\d\d)(?![\d/.-])")
_ZONES = {
    "EST": -5,
    "EDT": -4,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "CET": 1,
    "CEST": 2,
    "JST": 9,
}
_SPAN = re.compile(r"(\d+(?:\.\d+)?) ?([a-z]+) ?")
_AGO = re.compile(rf"-?(?:{_SPAN.pattern}){{1,6}}(?:ago)?")
_SPANS = {  # in seconds
    name: seconds
    for seconds, names in {
        1: "s sec second seconds",
        60: "m min minute minutes",
        3600: "h hour hours",
        86400: "d day days",
        7 * 86400: "w week weeks",
        30 * 86400: "mo month months",
        365 * 86400: "y year years",
    }.items()
    for name in names.split()
}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)


class AmbiguousDateError(Error):
    """A date such as 01/02/2024, with nothing to tell the day from the month."""


@lru_cache(maxsize=1 << 12)
def read_time(text: str, day_first: bool | None = None) -> datetime | None:
    """The time in UTC, or None if the text is not a whole date."""
    text = text.strip()
    if len(text) > 64:
        return None
    if (apache := _APACHE.fullmatch(text)) and apache[2] in _MONTHS:
        text = f"{apache[3]}-{_MONTHS[apache[2]]}-{apache[1]}T{apache[4]}{apache[5]}"
    with suppress(ValueError, ArithmeticError):
        if _NUMBER.fullmatch(text):
            return _from_number(text)
        try:
            return in_utc(datetime.fromisoformat(text))
        except ValueError:
            return _from_words(text, day_first)
    return None


def in_utc(time: datetime) -> datetime:
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def bound(value: str | date, option: str) -> datetime:
    """The time that --since, --until or --split names. A span such as `7d` counts back from now."""
    now = datetime.now(UTC)
    midnight = now.replace(hour=0, minute=0, second=0, microsecond=0)
    words, text = (
        {"now": now, "today": midnight, "yesterday": midnight - timedelta(1)},
        str(value).strip().lower(),
    )
    if text in words:
        return words[text]
    spans = _SPAN.findall(text.removesuffix("ago")) if _AGO.fullmatch(text) else []
    if spans and all(unit in _SPANS for _, unit in spans):
        with suppress(OverflowError):
            return now - timedelta(seconds=sum(float(number) * _SPANS[unit] for number, unit in spans))
    with suppress(AmbiguousDateError):
        if time := read_time(value.isoformat() if isinstance(value, date) else str(value)):
            return time
    raise UsageError(
        f"{option} needs a time such as 2024-03-01 or 2024-03-01T12:00:00Z, "
        f"or a span back from now such as 12h, 7d or 3mo, not {value!r}."
    )


def puts_day_first(text: str) -> bool | None:
    """What the dates in a text show, such as 25/03/2024; None if they show neither order, or both."""
    pairs = {(int(first), int(second)) for first, _, second in _DAY_AND_MONTH.findall(text)}
    orders = {
        first > 12 for first, second in pairs if 0 < min(first, second) <= 12 < max(first, second) <= 31
    }
    return orders.pop() if len(orders) == 1 else None


def _from_number(text: str) -> datetime:
    """A spreadsheet's count of days, 20240301120000, or Unix time in any unit from seconds to nanoseconds."""
    number = float(text.replace(",", "."))
    if number < 1e5:
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(number * 86400))
    if len(text) == 14 and text.isdecimal():
        return in_utc(datetime.strptime(text, "%Y%m%d%H%M%S"))
    while number > 1e11:
        number /= 1000
    return _EPOCH + timedelta(seconds=number)


def _from_words(text: str, day_first: bool | None) -> datetime | None:
    from dateutil import parser

    if numeric := _DAY_AND_MONTH.search(text):
        first, second = int(numeric[1]), int(numeric[3])
        if day_first is None and numeric[2] == ".":  # no country writes the month first with dots
            day_first = True
        elif day_first is None and first != second and max(first, second) <= 12:
            raise AmbiguousDateError(text)
    text = re.sub(r"(?:GMT|UTC)(?=[+-]\d)", "", text)  # dateutil would read GMT+2 as two hours behind
    zones = {name: hours * 3600 for name, hours in _ZONES.items()}
    with warnings.catch_warnings(action="ignore"):
        # What the text leaves out comes from the default, so two defaults show whether the date is whole.
        one, other = (
            parser.parse(text, default=default, dayfirst=bool(numeric and day_first), tzinfos=zones)
            for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
        )
    return in_utc(one) if one == other else None
