"""The files of one stored summary.

manifest.json     recipe, source, build time, sizes, and the digests of the next four files
triples.nt        the default graph
description.nt    the named graph
whole.json        the whole slices, grouped by all but their node; null is the wildcard
answers.jsonl     stored answers, each with its request; only if there are any
store-VERSION/    a large summary in Oxigraph's own format; derived, and rebuilt when missing
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, get_args

from sparqlpkg import disk
from sparqlpkg.engine.kinds import Kind
from sparqlpkg.errors import DamagedError, Error
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.algebra import Form
from sparqlpkg.sparql.terms import Term, ntriples_line
from sparqlpkg.summaries.spool import read_triples
from sparqlpkg.summaries.summary import Summary, SummaryKind
from sparqlpkg.version import __version__

if TYPE_CHECKING:
    from sparqlpkg.summaries.stored_answers import StoredAnswer

FORMAT = 2
MANIFEST, TRIPLES, DESCRIPTION, WHOLE = "manifest.json", "triples.nt", "description.nt", "whole.json"
CONTENT = (TRIPLES, DESCRIPTION, WHOLE)  # which every summary has
ANSWERS = "answers.jsonl"
COVER = "cover"  # the recipe's method for --cover
UNDATED = "1970-01-01T00:00:00.000+00:00"  # the build time in a pack that records none

T = TypeVar("T")


@dataclass(frozen=True)
class Recipe:
    """What `refresh` needs to build a summary again."""

    method: str
    budget: int | str | None = None  # as it was given
    user: str | None = None
    each_user: bool = False
    focus: tuple[Term, ...] = ()
    since: str | None = None
    until: str | None = None
    robots: bool = True
    labels: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    seed: int = 0
    max_requests: int | None = None


@dataclass(frozen=True)
class Manifest:
    format: int
    version: str
    name: str
    kind: SummaryKind
    recipe: Recipe
    source: Identity | None
    built: str  # the time, in ISO 8601, as of which its triples are the source's
    budget: int
    triples: int
    slices: int
    respelled: tuple[Term, ...]
    bits: float | None
    ratio: float | None
    notes: tuple[str, ...]
    digests: dict[str, str]
    facts: dict[str, list[str]] | None = None  # see `Facts`; where it is absent, only `respelled` is known
    answers: int = 0  # stored ones
    answer_rows: int = 0  # what they take of the budget


def write_summary(
    folder: Path, name: str, summary: Summary, recipe: Recipe, budget: int, built: str
) -> Manifest:
    for file, triples in ((TRIPLES, summary.triples), (DESCRIPTION, summary.description)):
        with (folder / file).open("w", encoding="utf-8", newline="") as out:
            out.writelines(map(ntriples_line, triples))
    (folder / WHOLE).write_text(json.dumps(_grouped(summary.whole), separators=(",", ":")), encoding="utf-8")
    if summary.answers:
        _write_answers(folder / ANSWERS, summary.answers)
    manifest = Manifest(
        format=FORMAT,
        version=__version__,
        name=name,
        kind=summary.kind,
        recipe=recipe,
        source=summary.source,
        built=built,
        budget=budget,
        triples=len(summary.triples),
        slices=len(summary.whole),
        respelled=summary.facts.having(Kind.RESPELLED),
        bits=summary.bits,
        ratio=summary.ratio,
        notes=summary.notes,
        digests={file: disk.digest(folder / file) for file in (*CONTENT, *[ANSWERS] * bool(summary.answers))},
        facts=summary.facts.to_json(),
        answers=len(summary.answers),
        answer_rows=sum(answer.size for _, answer in summary.answers),
    )
    (folder / MANIFEST).write_text(manifest_text(manifest), encoding="utf-8")
    return manifest


def manifest_text(manifest: Manifest) -> str:
    return json.dumps(asdict(manifest), indent=1) + "\n"


def read_manifest(folder: Path) -> Manifest:
    """Raises `FileNotFoundError` if the whole folder is gone, as it is once the summary has been replaced."""
    try:
        stored = disk.read_json(folder / MANIFEST)
    except FileNotFoundError:
        if folder.exists():
            raise _damaged(folder, MANIFEST, "is missing") from None
        raise
    if isinstance(stored.get("format"), int) and stored["format"] > FORMAT:
        raise Error(
            f"The summary has format {stored['format']}; this release reads {FORMAT}. Upgrade sparqlpkg."
        )
    try:
        source = stored["source"] and _from_json(Identity, stored["source"])
        manifest = _from_json(
            Manifest, stored | {"recipe": _from_json(Recipe, stored["recipe"]), "source": source}
        )
        if manifest.kind not in get_args(SummaryKind) or manifest.digests.keys() - {ANSWERS} != set(CONTENT):
            raise TypeError("unknown kind or files")
    except (KeyError, TypeError, AttributeError) as error:
        raise _damaged(folder, MANIFEST, f"is no manifest ({error})") from error
    return manifest


def _from_json(kind: type[T], stored: dict[str, Any]) -> T:
    names = {known.name for known in fields(kind)}  # type: ignore[arg-type]
    return kind(**{k: tuple(v) if isinstance(v, list) else v for k, v in stored.items() if k in names})


def verify(folder: Path, manifest: Manifest, *, triples: bool = True) -> None:
    """A proof holds only for the very files that were written."""
    for file in (file for file in manifest.digests if triples or file != TRIPLES):
        if not (folder / file).exists() and folder.exists():
            raise _damaged(folder, file, "is missing")
        if disk.digest(folder / file) != manifest.digests[file]:
            raise _damaged(folder, file, "is not what was written")


def read_summary(folder: Path, *, triples: bool = True) -> Summary:
    """Without `triples`, the default graph is left empty."""
    manifest = read_manifest(folder)
    verify(folder, manifest, triples=triples)
    return Summary(
        kind=manifest.kind,
        triples=tuple(read_triples(folder / TRIPLES)) if triples else (),
        description=tuple(read_triples(folder / DESCRIPTION)),
        whole=tuple(_slices(json.loads((folder / WHOLE).read_bytes()), manifest.format)),
        facts=_facts(folder, manifest),
        source=manifest.source,
        bits=manifest.bits,
        ratio=manifest.ratio,
        notes=manifest.notes,
        answers=tuple(_read_answers(folder)) if ANSWERS in manifest.digests else (),
    )


def _write_answers(file: Path, answers: Iterable[tuple[ClientQuery, "StoredAnswer"]]) -> None:
    with file.open("w", encoding="ascii", newline="") as out:
        for (text, default, named), answer in answers:
            request = {"query": text, "default_graphs": default, "named_graphs": named}
            out.write(json.dumps(request | answer.to_json()) + "\n")


def _read_answers(folder: Path) -> Iterator[tuple[ClientQuery, "StoredAnswer"]]:
    from sparqlpkg.summaries.stored_answers import StoredAnswer

    with (folder / ANSWERS).open("rb") as lines:
        for number, line in enumerate(lines, 1):
            try:
                stored = json.loads(line)
                text, default, named = stored["query"], stored["default_graphs"], stored["named_graphs"]
                answer = StoredAnswer.from_json(stored)
                if answer.form not in get_args(Form) or not all(
                    isinstance(part, str) for part in (text, answer.content_type, *default, *named)
                ):
                    raise TypeError("a field of the wrong type")
            except (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
                raise _damaged(folder, ANSWERS, f"has no stored answer in line {number}") from error
            yield ClientQuery(text, tuple(default), tuple(named)), answer


def _facts(folder: Path, manifest: Manifest) -> Facts:
    if manifest.facts is None:
        source = manifest.source or Identity()
        return Facts.unknown(manifest.respelled, union=source.engine == "virtuoso" and not source.graphs)
    try:
        return Facts.from_json(manifest.facts)
    except (KeyError, TypeError, AttributeError) as error:
        raise _damaged(folder, MANIFEST, f"has facts that cannot be read ({error})") from error


def _grouped(slices: Iterable[Slice]) -> list[list[object]]:
    """Each group is a slice with a list in one place: that of the subject if it is bound, else the object's."""
    groups: dict[tuple[bool, Term | None, Term | None], list[Term | None]] = defaultdict(list)
    for s, p, o in slices:
        groups[(True, p, o) if s else (False, p, None)].append(s or o)
    return [[terms, p, o] if by_subject else [None, p, terms] for (by_subject, p, o), terms in groups.items()]


def _slices(stored: list[Any], format: int) -> Iterator[Slice]:
    for s, p, o in stored:
        if format == 1:
            yield s, p, o
        else:
            yield from ((None, p, one) for one in o) if s is None else ((one, p, o) for one in s)


def _damaged(folder: Path, file: str, fault: str) -> DamagedError:
    return DamagedError(f"{folder / file} {fault}. Build the summary again with `refresh` or `summarize`.")
