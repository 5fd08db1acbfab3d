"""What proofs need to know about triples beside the triples themselves: the kinds of each predicate's objects."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from sparqlpkg.engine.kinds import NO_KIND, TERM, Kind, any_of, kind_of
from sparqlpkg.sparql.terms import Term, Triple

_ANY = "*"  # in JSON, in place of a predicate
_ROW_CAP = "row_cap"


@dataclass(frozen=True)
class Facts:
    """An upper bound: a kind too many costs a check or a proof, and never gives a wrong answer.

    So facts can be joined with ``|``, and stay true of any part of their triples.
    """

    by_predicate: Mapping[Term, Kind] = field(default_factory=dict, hash=False)
    everywhere: Kind = NO_KIND  # what holds for every predicate, and the traits of the source
    row_cap: int | None = (
        None  # the most rows that the source gives in a reply: 0 for any number, None if unknown
    )

    @classmethod
    def of(cls, triples: Iterable[Triple]) -> Self:
        """In one pass, which keeps nothing but the result."""
        seen: set[tuple[Term, Kind]] = set()
        for s, p, o in triples:
            seen.add((p, kind_of(o)))
            if s[0] == "_":
                seen.add((p, Kind.BLANK_SUBJECT))
        found: dict[Term, Kind] = defaultdict(lambda: NO_KIND)
        for predicate, kind in seen:
            found[predicate] |= kind
        return cls(dict(found))

    @classmethod
    def unknown(cls, respelled: Iterable[Term], *, union: bool) -> Self:
        """For triples of which it is known only which predicates have `respelled` literals."""
        traits = Kind.EXPLICIT | Kind.BLANK_SUBJECT | (Kind.UNION | Kind.REPEATED if union else NO_KIND)
        return cls(dict.fromkeys(respelled, Kind.RESPELLED), TERM | traits)

    def kinds(self, predicate: Term | None) -> Kind:
        """Of a predicate's objects, with the traits of its triples. None is any predicate."""
        own = self._of_any if predicate is None else self.by_predicate.get(predicate, NO_KIND)
        return own | self.everywhere

    @cached_property
    def _of_any(self) -> Kind:
        return any_of(set(self.by_predicate.values()))

    def having(self, kind: Kind) -> tuple[Term, ...]:
        return tuple(sorted(predicate for predicate, kinds in self.by_predicate.items() if kinds & kind))

    def __or__(self, other: "Facts") -> "Facts":
        """This very object if the other adds nothing, so that what was worked out from it can be kept."""
        grown = {
            predicate: joined
            for predicate, kinds in other.by_predicate.items()
            if (joined := kinds | (known := self.by_predicate.get(predicate, NO_KIND))) != known
        }
        caps = [cap for cap in (self.row_cap, other.row_cap) if cap is not None]
        cap = min(filter(None, caps), default=0) if caps else None
        if not grown and other.everywhere in self.everywhere and cap == self.row_cap:
            return self
        return Facts({**self.by_predicate, **grown}, self.everywhere | other.everywhere, cap)

    def to_json(self) -> dict[str, list[str]]:
        """The predicates under the names of their kinds, as in ``{"string tagged": ["<…#label>"]}``."""
        grouped = defaultdict(list)
        for predicate, kinds in sorted({**self.by_predicate, _ANY: self.everywhere}.items()):
            if kinds:
                grouped[" ".join(str(kind.name).lower() for kind in kinds)].append(predicate)
        return dict(grouped) | ({} if self.row_cap is None else {_ROW_CAP: [str(self.row_cap)]})

    @classmethod
    def from_json(cls, stored: Mapping[str, Iterable[str]]) -> Self:
        """Raises `KeyError` for a name that is no kind."""
        found, stored = {}, dict(stored)
        cap = next(map(int, stored.pop(_ROW_CAP, ())), None)
        for names, predicates in stored.items():
            kinds = any_of(Kind[name.upper()] for name in names.split())
            found.update(dict.fromkeys(predicates, kinds))
        everywhere = found.pop(_ANY, NO_KIND)
        return cls(found, everywhere, cap)


UNKNOWN = Facts(everywhere=TERM | Kind.RESPELLED | Kind.EXPLICIT | Kind.BLANK_SUBJECT)
