"""The headers by which HTTP caches and their clients speak: RFC 9110, 9111 and 9211."""

import math
import re
from email.utils import formatdate, parsedate_to_datetime
from functools import lru_cache
from hashlib import blake2b
from typing import NamedTuple


class Directives(NamedTuple):
    """What a request's Cache-Control asks for."""

    no_cache: bool = False
    no_store: bool = False
    only_if_cached: bool = False
    max_age: float = math.inf


@lru_cache(maxsize=64)
def read_directives(cache_control: str, pragma: str) -> Directives:
    text = (cache_control or pragma).lower()[:500]
    names = {part.strip() for part in text.split(",")}
    age = re.search(r'\bmax-age="?([0-9]{1,12})', text)
    max_age = int(age[1]) if age else math.inf
    return Directives(
        "no-cache" in names or max_age == 0, "no-store" in names, "only-if-cached" in names, max_age
    )


def entity_tag(body: bytes) -> str:
    """It is weak, as the body may be compressed on its way."""
    return f'W/"{blake2b(body, digest_size=12).hexdigest()}"'


@lru_cache(maxsize=1 << 12)
def http_date(seconds: int) -> str:
    return formatdate(seconds, usegmt=True)


def is_unchanged(tag: str, time: float, if_none_match: str | None, if_modified_since: str | None) -> bool:
    """Whether the client has the answer with this tag, which the source gave at that time."""
    if if_none_match is not None:
        return if_none_match.strip() == "*" or tag.removeprefix("W/") in if_none_match
    try:
        return (
            if_modified_since is not None
            and int(time) <= parsedate_to_datetime(if_modified_since).timestamp()
        )
    except (ValueError, OverflowError):
        return False
