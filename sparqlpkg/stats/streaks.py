"""Streaks of refined queries (Bonifati, Martens and Timm, VLDB 2017).

A query continues a streak if, without their PREFIX lines, it is at least 75% like the streak's last query by
edit distance, and that query is among the user's last 30. Asking the same again refines nothing.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from rapidfuzz.distance.Levenshtein import normalized_similarity

from sparqlpkg.stats.values import Streaks

SIMILARITY = 0.75
WINDOW = 30
_PROLOGUE = re.compile(r"(?:\s*(?:PREFIX\s[^<]{0,80}|BASE\s*)<[^>]*>)*", re.IGNORECASE)
_COMPARED = 2_000  # characters; edit distance is quadratic
_LENGTHS = {2: "2", 3: "3–5", 6: "6–10", 11: "11–100", 101: "101+"}  # by their least


@dataclass
class Streak:
    first: str
    last: str
    position: int  # of its last query among the user's
    length: int = 1


def streaks_of(texts: Iterable[str]) -> Iterator[Streak]:
    """The streaks of at least two queries in one user's queries."""
    every: list[Streak] = []
    recent: list[Streak] = []  # the latest first
    for position, text in enumerate(texts):
        body = _PROLOGUE.sub("", text, count=1).strip()[:_COMPARED]
        recent = [streak for streak in recent if position - streak.position <= WINDOW]
        for at, streak in enumerate(recent):
            if normalized_similarity(body, streak.last, score_cutoff=SIMILARITY):
                del recent[at]
                streak.length += body != streak.last
                streak.last, streak.position = body, position
                break
        else:
            every.append(streak := Streak(body, body, position))
        recent.insert(0, streak)
    return (streak for streak in every if streak.length > 1)


def streaks_by_user(records: Iterable[tuple[str | None, str]]) -> dict[str | None, list[Streak]]:
    """From users and texts, in order. Records without a user count as one user's."""
    texts: dict[str | None, list[str]] = defaultdict(list)
    for user, text in records:
        texts[user].append(text)
    return {user: list(streaks_of(own)) for user, own in texts.items()}


def summed_up(streaks: list[Streak], examined: int) -> Streaks:
    longest = max(streaks, key=lambda streak: streak.length, default=None)
    classes = Counter(max(least for least in _LENGTHS if least <= streak.length) for streak in streaks)
    return Streaks(
        examined=examined,
        count=len(streaks),
        longest=longest.length if longest else 0,
        lengths={_LENGTHS[least]: count for least, count in sorted(classes.items())},
        example=(longest.first, longest.last) if longest else (),
    )
