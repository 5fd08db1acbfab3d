"""A diagram in Graphviz's DOT language."""

from sparqlpkg.drawing.diagram import Diagram
from sparqlpkg.sparql.display import clipped, visible


def as_dot(diagram: Diagram) -> str:
    numbers = {key: number for number, key in enumerate(diagram.nodes)}
    lines = [
        "digraph summary {",
        f'  graph [rankdir=LR, fontname="Helvetica", label={_quoted(diagram.caption)}];',
        '  node [shape=box, style="rounded,filled", fontname="Helvetica", fontsize=12, height=0.3];',
        '  edge [color="#98a2b3", fontname="Helvetica", fontsize=10];',
    ]
    for key, node in diagram.nodes.items():
        fill, outline, ink = node.colours
        lines.append(
            f"  n{numbers[key]} [label={_quoted(node.label)}, tooltip={_quoted(node.detail or node.label)}, "
            f'fillcolor="{fill}", color="{outline}", fontcolor="{ink}"];'
        )
    for edge in diagram.edges:
        direction = "" if edge.directed else ", dir=none"
        lines.append(
            f"  n{numbers[edge.tail]} -> n{numbers[edge.head]} [label={_quoted(edge.label)}{direction}];"
        )
    return "\n".join([*lines, "}\n"])


def _quoted(text: str) -> str:
    """Graphviz reads backslash escapes and HTML entities inside quotes too."""
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
    return f'"{visible(clipped(text, 400)).translate(escapes)}"'
