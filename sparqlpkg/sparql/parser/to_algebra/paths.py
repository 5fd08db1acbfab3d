"""Property paths."""

from sparqlpkg.sparql.algebra import Alternative, Inverse, NegatedSet, Path, Repeat, Sequence
from sparqlpkg.sparql.parser import repairs
from sparqlpkg.sparql.parser.to_algebra.reader import Part, Reader, kind, rule
from sparqlpkg.sparql.writer import write_path

_COST_OF_COPIES = 64  # so that the ranges of a query come to half a megabyte at most


@rule
def path(reader: Reader, *parts: Part) -> Path:
    return Alternative(tuple([reader.read(part) for part in parts]))


@rule
def path_sequence(reader: Reader, *parts: Part) -> Path:
    return Sequence(tuple([reader.read(part) for part in parts]))


@rule
def inverse(reader: Reader, inner: Part) -> Path:
    return Inverse(reader.read(inner))


@rule
def bracketed_path(reader: Reader, inner: Part) -> Path:
    result: Path = reader.read(inner)
    return result


@rule
def in_language(reader: Reader, language: Part, predicate: Part) -> Path:
    """QLever's ``@en@rdfs:label``."""
    reader.repair(repairs.LANGUAGE_PREDICATE, language)
    result: Path = reader.read(predicate)
    return result


@rule
def repeat(reader: Reader, inner: Part, sign: Part) -> Path:
    return Repeat(reader.read(inner), "*" if sign.type == "STAR" else "+" if sign.type == "PLUS" else "?")


@rule
def negated_set(reader: Reader, *parts: Part) -> Path:
    forward = [reader.read(part) for part in parts if kind(part) != "negated_inverse"]
    backward = [reader.read(part.children[0]) for part in parts if kind(part) == "negated_inverse"]
    return NegatedSet(tuple(forward), tuple(backward))


@rule
def path_range(reader: Reader, inner: Part, *bounds: Part) -> Path:
    """``p{n}``, ``p{n,}``, ``p{,m}`` and ``p{n,m}``, from a draft of the standard, written out."""
    step = reader.read(inner)
    reader.repair(repairs.PATH_RANGE)
    least = reader.count(bounds[0]) if bounds and bounds[0].type == "NUMBER" else 0
    most = reader.count(bounds[-1]) if bounds and bounds[-1].type == "NUMBER" else None
    if not bounds or (most is not None and most < max(least, 1)):
        raise reader.fault("A path's range is empty")
    copies = least if most is None else (least + most) * (most - least + 1) // 2
    reader.spend(_COST_OF_COPIES * copies * len(write_path(step)))
    if most is None:
        return _in_a_row([step] * (least - 1) + [Repeat(step, "+" if least else "*")])
    lengths = [_in_a_row([step] * length) for length in range(max(least, 1), most + 1)]
    either = Alternative(tuple(lengths)) if len(lengths) > 1 else lengths[0]
    return either if least else Repeat(either, "?")


def _in_a_row(steps: list[Path]) -> Path:
    return Sequence(tuple(steps)) if len(steps) > 1 else steps[0]
