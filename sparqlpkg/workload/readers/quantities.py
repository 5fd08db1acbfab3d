"""Numbers and durations as logs and spreadsheets spell them."""

import math
import re

# Seconds in each unit.
UNITS = {
    name: size
    for size, names in {
        1e-9: "ns nsec nanos nanoseconds",
        1e-6: "us µs μs usec micros microseconds",
        1e-3: "ms msec msecs millis millisecond milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "m min mins minute minutes",
        3600.0: "h hour hours",
    }.items()
    for name in names.split()
}

_GROUPED = re.compile(r"[1-9]\d{0,2}(?:([,.' \xa0\u202f’_])\d{3})(?:\1\d{3})*(?:(?!\1)[.,](\d+))?")
_AMOUNT = re.compile(r"(\d[\d.,' \xa0\u202f]*?|\.\d+)\s*([a-zµμ]+)\s*")
_CLOCK = re.compile(r"(?:0 days )?(?:(\d{1,4}):)?(\d\d?):(\d\d(?:[.,]\d+)?)")
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def number(text: str, *, whole: bool = False) -> float | None:
    """A number from 0 up. The sign in `1,234` or `1.234` parts thousands only where it must be `whole`."""
    grouped = len(text) > 4 and _GROUPED.fullmatch(text)
    if grouped and (whole or not _AMBIGUOUS.fullmatch(text)):
        text = text.replace(grouped[1], "")
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if 0 <= value < math.inf else None


def may_have_thousands(text: str) -> bool:
    return "," in text and _AMBIGUOUS.fullmatch(text) is not None


def duration(text: str) -> float | None:
    """The seconds in a text that names its unit: `250ms`, `1m30s`, `PT1.5S` or `00:00:01.5`."""
    if len(text) > 40:
        return None
    if clock := _CLOCK.fullmatch(text):
        return int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    text = text.lower().removeprefix("pt")
    total, at = 0.0, 0
    while amount := _AMOUNT.match(text, at):
        value = number(amount[1].strip())
        if value is None or amount[2] not in UNITS:
            return None
        total, at = total + in_seconds(value, UNITS[amount[2]]), amount.end()
    return total if 0 < at == len(text) else None


def in_seconds(value: float, unit: float) -> float:
    """Dividing gives the nearest float, which multiplying by a thousandth does not."""
    return value * unit if unit >= 1 else value / round(1 / unit)
