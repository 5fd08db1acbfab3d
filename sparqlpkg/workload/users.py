"""IP addresses are stored only as hashes, salted per workspace."""

import hashlib
import re
from contextlib import suppress
from functools import lru_cache, partial
from ipaddress import IPv6Address, ip_address

ADDRESS = (
    r"[0-9a-f]{0,4}(?::[0-9a-f]{0,4}){1,7}:(?:\d{1,3}(?:\.\d{1,3}){3}|[0-9a-f]{0,4})|\d{1,3}(?:\.\d{1,3}){3}"
)
_WHOLE = re.compile(rf"\[?({ADDRESS})(?:%\w+)?\]?(?::\d+)?(?:,.*)?", re.IGNORECASE)
_WITHIN = re.compile(rf"(?<![0-9a-z.])(?:{ADDRESS})(?![0-9a-z]|\.\d)", re.IGNORECASE)
_VERSION = re.compile(r"(?<=\w[/ ])(?:\d+\.0\.0\.0)|(?<=\w/)\d[\d.]*")


@lru_cache(maxsize=1 << 16)
def stored_user(name: str, salt: str) -> str:
    """A user as a workspace stores them. Every spelling of an address, with any port, gives one hash.

    In a list of addresses, as proxies write them, the first is the client. A stored name maps to itself.
    """
    whole = _WHOLE.fullmatch(name.strip())
    return (whole and _hashed(whole[1], salt)) or without_addresses(name, salt)


def is_address(text: str) -> bool:
    return bool(_hashed(text.strip(), ""))


@lru_cache(maxsize=1 << 14)
def forwarded_client(header: str) -> str | None:
    """The client's address in X-Forwarded-For or Forwarded, to which each proxy adds its own client's."""
    for hop in re.split(r"[,;]", header[:500].replace("%20", " ")):
        whole = _WHOLE.fullmatch(hop.strip(" +").lower().removeprefix("for=").strip('"'))
        if whole and is_address(whole[1]):
            return whole[1]
    return None


def without_addresses(text: str, salt: str) -> str:
    return _WITHIN.sub(lambda found: _hashed(found[0], salt) or found[0], text)


@lru_cache(maxsize=1 << 12)
def stored_agent(agent: str, salt: str) -> str:
    """An agent without addresses. A version, as in `Chrome/120.0.0.0`, only looks like one."""
    return _WITHIN.sub(partial(_unless_version, salt=salt), agent)


def _unless_version(found: re.Match[str], salt: str) -> str:
    return (not _VERSION.match(found.string, found.start()) and _hashed(found[0], salt)) or found[0]


def _hashed(spelling: str, salt: str) -> str | None:
    with suppress(ValueError):
        if ":" not in spelling:  # some servers pad with zeros
            spelling = ".".join(str(int(part)) for part in spelling.split("."))
        address = ip_address(spelling)
        address = (isinstance(address, IPv6Address) and address.ipv4_mapped) or address
        return "ip-" + hashlib.sha256(salt.encode() + address.packed).hexdigest()[:16]
    return None
