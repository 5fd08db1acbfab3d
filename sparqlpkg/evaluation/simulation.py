"""Simulated users of a graph, for when there is no log, or none that tells its users apart.

- ``few-topics`` and ``many-topics`` are those of GLIMPSE (Safavi et al., "Personalized Knowledge Graph
  Summarization: From the Cloud to Your Pocket", sections IV-B and IV-C).
- ``shifting`` is that of APEX² (Li et al., "APEX²: Adaptive and Extreme Summarization for Personalized
  Knowledge Graphs", section 5.2).
- ``drifting`` browses: it asks about a node for a while, then about one of the answers.

Every query is built from triples of the source, so it has an answer.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from random import Random
from typing import NamedTuple

from sparqlpkg.errors import NotFoundError
from sparqlpkg.progress import track
from sparqlpkg.sources.slices import EVERYTHING
from sparqlpkg.sources.source import HUB_CAP, Source
from sparqlpkg.sparql.terms import Term, Triple, is_blank, is_iri, is_typed
from sparqlpkg.workload.record import Record

START = datetime(2024, 1, 1, tzinfo=UTC)
PAUSE = 60  # seconds between a user's queries, on average
LONGEST_PATH = 2
MOST_CONSTRAINTS = 4
CONSTRAINED = 0.15  # the chance of each, which gives about the 2.05 patterns a query that GLIMPSE reports
SHIFTS = 20  # topics of a shifting user
FOLLOW = 1 / 3  # the chance that a drifting user goes on to an answer
_TRIES = 10  # to find a query that the user has not asked


class Link(NamedTuple):
    """A triple as seen from one of its ends."""

    predicate: Term
    forward: bool
    other: Term

    def pattern(self, here: Term, there: Term) -> Triple:
        return (here, self.predicate, there) if self.forward else (there, self.predicate, here)


class World:
    """The source as users see it: topics to choose from, and links to follow in either direction."""

    def __init__(self, source: Source, topics: Sequence[Term] = ()) -> None:
        self.source = source
        self.links = cache(self._links)
        for topic in topics:
            if not is_iri(topic) or not self.links(topic):
                raise NotFoundError(f"The source has no triple about {topic}, so it cannot be a topic.")
        self.topics = topics or self._subjects()
        if not self.topics:
            raise NotFoundError("The source has no triple about an IRI, so there is nothing to ask about.")

    def _links(self, node: Term) -> list[Link]:
        out, into = (node, None, None), (None, None, node)
        found = self.source.fetch([out, into], HUB_CAP)
        forward = [Link(predicate, True, other) for _, predicate, other in found[out].triples]
        return forward + [Link(predicate, False, other) for other, predicate, _ in found[into].triples]

    def _subjects(self) -> list[Term]:
        """Of files, all that are IRIs. An endpoint has no cheap way to draw from all, so its first will do."""
        if self.source.identity.engine != "files":
            triples = self.source.fetch([EVERYTHING], HUB_CAP)[EVERYTHING].triples
            return sorted({subject for subject, _, _ in triples if is_iri(subject)})
        import numpy as np

        graph, _ = self.source.graph()
        return [graph.terms[at] for at in np.unique(graph.subjects).tolist() if at in graph.iris]


@dataclass(frozen=True)
class Habits:
    ask: Callable[["User", int], Iterator[str]]
    topics: tuple[int, int]  # the least and the most that a user has
    off_topic: float  # the chance that a query is about a node drawn from all topics
    reuse: float  # the chance that a query repeats an earlier one


@dataclass(frozen=True)
class User:
    world: World
    habits: Habits
    chance: Random

    def draw_topics(self) -> list[Term]:
        wanted, topics = self.chance.randint(*self.habits.topics), self.world.topics
        return self.chance.sample(topics, min(wanted, len(topics)))

    def near(self, topic: Term) -> Term:
        """The topic, unless the user strays."""
        strays = self.chance.random() < self.habits.off_topic
        return self.chance.choice(self.world.topics) if strays else topic

    def repeat(self, earlier: Sequence[str]) -> str | None:
        return self.chance.choice(earlier) if earlier and self.chance.random() < self.habits.reuse else None

    def relation(self, links: Sequence[Link]) -> Link:
        """Each relation is as likely as another, however many triples it has here."""
        return self.chance.choice(list({link[:2]: link for link in links}.values()))

    def path_query(self, topic: Term) -> str:
        """A walk from the topic, then constraints that its last node meets (GLIMPSE, section IV-B)."""
        chance, visited, patterns = self.chance, [topic], []
        variable = topic
        for step in range(chance.randint(1, LONGEST_PATH)):
            links = self.world.links(visited[-1]) if is_iri(visited[-1]) else []
            if not (onward := [link for link in links if link.other not in visited] or links * (not step)):
                break
            link = chance.choice(onward)
            patterns.append(link.pattern(variable, variable := f"?x{step + 1}"))
            visited.append(link.other)
        count = sum(chance.random() < CONSTRAINED for _ in range(chance.randint(1, MOST_CONSTRAINTS)))
        links = self.world.links(visited[-1]) if count and is_iri(visited[-1]) else []
        usable = [link for link in links if link.other not in visited and _nameable(link.other)]
        patterns += (
            link.pattern(variable, link.other) for link in chance.sample(usable, min(count, len(usable)))
        )
        return _select(variable, patterns)


def _nameable(term: Term) -> bool:
    return not is_blank(term) and not is_typed(term)


def _select(variable: Term, patterns: Sequence[Triple]) -> str:
    return f"SELECT DISTINCT {variable} WHERE {{ {' . '.join(map(' '.join, patterns))} }}"


def _by_topics(user: User, count: int) -> Iterator[str]:
    topics = user.draw_topics()
    weights = [user.chance.expovariate(1) for _ in topics]  # a multinomial, drawn uniformly
    asked: list[str] = []
    known: set[str] = set()
    for _ in range(count):
        if (query := user.repeat(asked)) is None:
            topic = user.near(user.chance.choices(topics, weights)[0])
            fresh = (text for _ in range(_TRIES) if (text := user.path_query(topic)) not in known)
            query = next(fresh, None) or user.path_query(topic)
        asked.append(query)
        known.add(query)
        yield query


def _shifting(user: User, count: int) -> Iterator[str]:
    topics = user.draw_topics()
    asked: list[str] = []
    for at in range(count):
        if (query := user.repeat(asked)) is None:
            topic = user.near(topics[at * len(topics) // count])
            links = user.world.links(topic)
            link = user.relation([link for link in links if link.forward] or links)
            query = _select("?x", [link.pattern(topic, "?x")])
        asked.append(query)
        yield query


def _drifting(user: User, count: int) -> Iterator[str]:
    topics = user.draw_topics()
    asked: list[str] = []
    walks = 0
    for at in range(count):
        if at * len(topics) // count >= walks:
            node, walks = topics[walks], walks + 1
        if (query := user.repeat(asked)) is None:
            node = user.near(node)
            links = user.world.links(node)
            link = user.relation(links)
            query = _select("?x", [link.pattern(node, "?x")])
            answers = [one.other for one in links if one[:2] == link[:2] and is_iri(one.other)]
            if answers and user.chance.random() < FOLLOW:
                node = user.chance.choice(answers)
        asked.append(query)
        yield query


MODELS = {
    "few-topics": Habits(_by_topics, (2, 5), off_topic=0.05, reuse=0.5),
    "many-topics": Habits(_by_topics, (5, 10), off_topic=0.05, reuse=0.2),
    "shifting": Habits(_shifting, (SHIFTS, SHIFTS), off_topic=0, reuse=0),
    "drifting": Habits(_drifting, (1, 1), off_topic=0.05, reuse=0),
}


def simulate_log(world: World, habits: Habits, users: int, queries: int, seed: int) -> list[Record]:
    """The records of all users, by time. A user's queries do not depend on how many others there are."""
    records = []
    for number in track(range(users), "Simulating users"):
        user, clock, time = (
            User(world, habits, Random(f"{seed} {number}")),
            Random(f"{seed} {number} time"),
            START,
        )
        for query in habits.ask(user, queries):
            time += timedelta(seconds=1 + int(clock.expovariate(1 / PAUSE)))
            records.append((time, number, Record(query, f"user{number}", time)))
    return [record for _, _, record in sorted(records)]
