"""A diagram as SVG. It has no style sheet and no script, so it passes any Content-Security-Policy."""

from html import escape

from sparqlpkg.drawing.diagram import Diagram
from sparqlpkg.drawing.layout import BEND, FONT, NODE_HEIGHT, SMALL_FONT, Box, Link, lay_out, text_width
from sparqlpkg.sparql.display import clipped, visible

_MARGIN = 8
_LINE, _ARC, _TEXT = "#98a2b3", "#b9c1cf", "#566074"
_SPARSE = 12  # with more links than this, an arc's label would hit others, so it shows on hover only
_BULGE = 44


def as_svg(diagram: Diagram) -> str:
    layout = lay_out(diagram)
    boxes, arcs, width = layout.boxes, dict(layout.links), layout.width
    branches = [
        _branch(boxes[box.parent], box, arcs.pop(frozenset((key, box.parent))), box.parent, key)
        for key, box in boxes.items()
        if box.parent is not None
    ]
    lines, labels = [], []
    for ends, link in arcs.items():
        first, second = sorted(ends, key=lambda key: (boxes[key].x, boxes[key].y))
        line, x, y = _arc(boxes[first], boxes[second], link, first, second)
        lines.append(line)
        if len(layout.links) <= _SPARSE:
            labels.append(_label(link.label, x + 4, y + 3))
            x += 4 + text_width(link.label, SMALL_FONT)
        width = max(width, x)
    if not boxes:
        labels, width = [_label(diagram.caption, 0, 4)], text_width(diagram.caption, SMALL_FONT)
    width, height = width + 2 * _MARGIN, layout.height + 2 * _MARGIN
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" '
            f'viewBox="-{_MARGIN} -{_MARGIN} {width:.0f} {height:.0f}" role="img" font-size="{FONT}" '
            f'font-family="Helvetica, Arial, sans-serif" aria-label="{_text(diagram.caption)}">',
            f'<rect x="-{_MARGIN}" y="-{_MARGIN}" width="100%" height="100%" fill="#fff"/>',
            *lines,
            *branches,
            *labels,
            *map(_box, boxes.values()),
            "</svg>\n",
        ]
    )


def _text(text: str) -> str:
    return escape(visible(clipped(text, 400)))


def _box(box: Box) -> str:
    node, width = box.node, box.right - box.x
    fill, outline, ink = node.colours
    corner = 4 if node.role in ("literal", "group") else NODE_HEIGHT // 2
    dashes = ' stroke-dasharray="3 2"' if node.role in ("variable", "more") else ""
    return (
        f'<g class="{node.role}"><title>{_text(node.detail or node.label)}</title>'
        f'<rect x="{box.x:.0f}" y="{box.y - NODE_HEIGHT / 2:.1f}" width="{width:.0f}" height="{NODE_HEIGHT}" '
        f'rx="{corner}" fill="{fill}" stroke="{outline}"{dashes}/>'
        f'<text x="{box.x + width / 2:.0f}" y="{box.y + 4:.1f}" text-anchor="middle" fill="{ink}">'
        f"{_text(node.label)}</text></g>"
    )


def _branch(parent: Box, child: Box, link: Link, parent_key: str, child_key: str) -> str:
    """An arrow towards the parent sits on the child's row, where its siblings cannot share it."""
    turn, level = child.fork + BEND / 2, child.fork + BEND
    path = (
        f"M{parent.right:.0f} {parent.y:.1f}H{child.fork:.0f}"
        f"C{turn:.0f} {parent.y:.1f} {turn:.0f} {child.y:.1f} {level:.0f} {child.y:.1f}H{child.x:.0f}"
    )
    tips = {parent_key: (level - 2, child.y, -1), child_key: (child.x, child.y, 1)}
    return _line(path, link, tips, _LINE) + _label(link.label, level + 7, child.y - 4)


def _arc(first: Box, second: Box, link: Link, first_key: str, second_key: str) -> tuple[str, float, float]:
    """An edge outside the tree, and its middle. Within a column it bulges to the right."""
    if first.x == second.x:
        end, direction, turn = second.right, -1, max(first.right, second.right) + _BULGE
    else:
        end, direction, turn = second.x, 1, (first.right + second.x) / 2
    path = (
        f"M{first.right:.0f} {first.y:.1f}"
        f"C{turn:.0f} {first.y:.1f} {turn:.0f} {second.y:.1f} {end:.0f} {second.y:.1f}"
    )
    tips = {first_key: (first.right, first.y, -1), second_key: (end, second.y, direction)}
    return _line(path, link, tips, _ARC), (first.right + 6 * turn + end) / 8, (first.y + second.y) / 2


def _line(path: str, link: Link, tips: dict[str, tuple[float, float, int]], colour: str) -> str:
    arrows = "".join(
        f'<path d="M{x:.0f} {y:.1f}l{-7 * direction} -3.5v7z" fill="{colour}"/>'
        for key, (x, y, direction) in tips.items()
        if key in link.arrows
    )
    title = _text(", ".join(dict.fromkeys(link.labels)))
    return f'<g><title>{title}</title><path d="{path}" fill="none" stroke="{colour}"/>{arrows}</g>'


def _label(text: str, x: float, y: float) -> str:
    return (
        f'<text x="{x:.0f}" y="{y:.1f}" font-size="{SMALL_FONT}" fill="{_TEXT}" stroke="#fff" stroke-width="3" '
        f'paint-order="stroke">{_text(text)}</text>'
    )
