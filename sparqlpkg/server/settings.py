"""The flags of ``serve``, checked."""

import re
from dataclasses import dataclass
from functools import lru_cache
from ipaddress import IPv6Address, ip_address

from sparqlpkg.errors import UsageError

_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800}


@dataclass(frozen=True)
class Limits:
    timeout: float = 30  # seconds for a query
    memory: int = 2048  # MB for a worker
    max_request: int = 1 << 20  # bytes
    max_result: int = 64 << 20  # bytes
    max_queue: int = 256  # requests that wait for a worker
    max_users: int = 10_000  # with a live summary

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (value >= 0 if name == "max_queue" else value > 0):
                raise UsageError(f"--{name.replace('_', '-')} must be more than 0, not {value}.")


def read_duration(duration: float | str | None) -> float | None:
    """Seconds, from a number of them or from the like of ``12h``."""
    if duration is None:
        return None
    match = re.fullmatch(r"([0-9]+(?:\.[0-9]*)?) ?([smhdw]?)", str(duration).strip())
    if match is None:
        raise UsageError(f"{duration!r} is no duration. Give seconds, or the like of 15m, 12h or 7d.")
    return float(match[1]) * _SECONDS[match[2]]


def read_origin(origin: str) -> str:
    if origin != "*" and not re.fullmatch(r"[a-z][a-z0-9+.-]*://[^/\s]+/?", origin, re.IGNORECASE):
        raise UsageError(f"{origin!r} is no origin. Give --cors the like of https://app.example.org, or *.")
    return origin.lower().rstrip("/")


@lru_cache(maxsize=1024)
def is_loopback(host: str) -> bool | None:
    """None for a name that does not tell."""
    try:
        address = ip_address(host.removeprefix("[").removesuffix("]"))
    except ValueError:
        return True if host.lower() == "localhost" else None
    return ((isinstance(address, IPv6Address) and address.ipv4_mapped) or address).is_loopback
