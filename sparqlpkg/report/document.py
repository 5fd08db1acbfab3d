"""The report: one HTML file with no script, which loads nothing."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from sparqlpkg.drawing.draw import query_diagram
from sparqlpkg.drawing.svg import as_svg
from sparqlpkg.sparql.display import clipped, percent, short_name, visible
from sparqlpkg.stats.listing import listing
from sparqlpkg.stats.values import Statistics, Template
from sparqlpkg.version import __version__
from sparqlpkg.workload.users import without_addresses

if TYPE_CHECKING:
    from sparqlpkg.report.curve import Curve

_LISTING = 1_500  # characters


def as_html(statistics: Statistics, curve: "Curve | None", selection: Sequence[str], salt: str) -> str:
    """`selection` says in words which records were counted. IP addresses are hashed with the `salt`."""
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=partial(_shown, salt),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": "{:,}".format,
        "percent": percent,
        "clipped": clipped,
        "short": partial(short_name, length=80),
        "log": math.log,
        "listing": lambda template: clipped(listing(template._asked, declared=False), _LISTING),
        "drawing": partial(_drawing, salt),
    }
    template = environment.get_template("report.html")
    return template.render(stats=statistics, curve=curve, selection=selection, version=__version__)


def _shown(salt: str, value: object) -> object:
    """Every value passes here on its way into the page. Queries and agents can hold addresses too."""
    if not isinstance(value, str):
        return "" if value is None else value
    if isinstance(value, Markup):  # made of values that have passed already
        return value
    return "\n".join(map(visible, without_addresses(value, salt).split("\n")))


def _drawing(salt: str, template: Template) -> Markup:
    diagram = query_diagram(template._asked.query)
    return Markup(without_addresses(as_svg(diagram), salt) if diagram.edges else "")
