"""Placing a diagram: each connected part as a tree that grows to the right, with its other edges as arcs.

Unlike a layout by forces, this never lets two nodes overlap, and the same diagram always looks the same.
"""

import unicodedata
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

from sparqlpkg.drawing.diagram import Diagram, Node
from sparqlpkg.sparql.display import clipped

FONT, SMALL_FONT = 12, 10.5
NODE_HEIGHT = 22
BEND = 34  # the room in which a branch turns towards its row
_ROW = 29
_GAP = 26  # between parts
_PAGE = 680  # the width that parts fill before a new row of them starts


@dataclass
class Link:
    """All edges between two nodes."""

    labels: list[str] = field(default_factory=list)
    arrows: set[str] = field(default_factory=set)  # the ends that have one

    @property
    def label(self) -> str:
        return clipped(", ".join(dict.fromkeys(filter(None, self.labels))), 40)


@dataclass
class Box:
    node: Node
    x: float = 0  # of its left side
    y: float = 0  # of its middle
    parent: str | None = None
    fork: float = 0  # the x at which the branch from its parent starts to turn

    @property
    def right(self) -> float:
        return self.x + text_width(self.node.label, FONT) + 20


@dataclass(frozen=True)
class Layout:
    boxes: dict[str, Box]
    links: dict[frozenset[str], Link]
    width: float
    height: float


def text_width(text: str, size: float) -> float:
    """An estimate for a sans-serif font, as the reader's font is unknown."""
    return size * sum(map(_character_width, text))


def _character_width(character: str) -> float:
    if character in "mwMW…" or unicodedata.east_asian_width(character) in "WF":
        return 0.95
    return 0.32 if character in "iIjlft.,:;' ()/|" else 0.7 if character.isupper() else 0.6


def lay_out(diagram: Diagram) -> Layout:
    boxes = {key: Box(node) for key, node in diagram.nodes.items()}
    links: dict[frozenset[str], Link] = defaultdict(Link)
    neighbours: dict[str, list[str]] = defaultdict(list)
    for edge in diagram.edges:
        head = edge.head
        if head == edge.tail:
            boxes[head := f"{head} itself"] = Box(Node("itself", "more"))
        link = links[frozenset((edge.tail, head))]
        link.labels.append(edge.label)
        link.arrows.update([head] if edge.directed else [])
        neighbours[edge.tail].append(head)
        neighbours[head].append(edge.tail)

    placed: set[str] = set()
    parts = []
    for root in boxes:
        if root not in placed:
            columns = _span(root, neighbours, boxes, placed)
            parts.append(_place(columns, boxes, links))
    return Layout(boxes, dict(links), *_pack(parts))


def _span(
    root: str, neighbours: dict[str, list[str]], boxes: dict[str, Box], seen: set[str]
) -> list[list[str]]:
    """A part's nodes by their distance from the root. Each learns its parent."""
    seen.add(root)
    columns = [[root]]
    while columns[-1]:
        columns.append([])
        for parent in columns[-2]:
            for child in neighbours[parent]:
                if child not in seen:
                    seen.add(child)
                    boxes[child].parent = parent
                    columns[-1].append(child)
    return columns[:-1]


def _place(columns: list[list[str]], boxes: dict[str, Box], links: dict[frozenset[str], Link]) -> list[Box]:
    """Every leaf has a row of its own, and a parent sits midway beside its children."""
    children: dict[str, list[str]] = defaultdict(list)
    for before, column in pairwise(columns):
        fork = max(boxes[key].right for key in before)
        labels = (links[frozenset((key, boxes[key].parent or ""))].label for key in column)
        left = fork + BEND + max(text_width(label, SMALL_FONT) for label in labels) + 20
        for key in column:
            boxes[key].x, boxes[key].fork = left, fork
            children[boxes[key].parent or ""].append(key)
    rows, stack = 0, list(columns[0])
    while stack:
        if below := children[key := stack.pop()]:
            stack += reversed(below)
        else:
            boxes[key].y = (rows + 0.5) * _ROW
            rows += 1
    part = [key for column in columns for key in column]
    for key in reversed(part):
        if children[key]:
            boxes[key].y = (boxes[children[key][0]].y + boxes[children[key][-1]].y) / 2
    return [boxes[key] for key in part]


def _pack(parts: list[list[Box]]) -> tuple[float, float]:
    """Put the parts side by side in rows, like words. Gives the size of it all."""
    widths = [max(box.right for box in part) for part in parts]
    room = max(_PAGE, *widths, 0)
    left = top = width = height = 0.0
    for part, own in zip(parts, widths, strict=True):
        if left + own > room:
            left, top = 0, height + _GAP / 2
        for box in part:
            box.x, box.fork, box.y = box.x + left, box.fork + left, box.y + top
        width, height = max(width, left + own), max(height, *(box.y + _ROW / 2 for box in part))
        left += own + _GAP
    return width, height
