"""The plots of ``evaluate --plot``."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sparqlpkg import disk
from sparqlpkg.errors import UsageError
from sparqlpkg.evaluation.results import Evaluation, Result, Spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = (".png", ".svg", ".pdf")
_MARKERS = "os^DvP<X>*h"
_PANELS_A_ROW = 3

Points = list[tuple[float, float, float]]  # x, y, and the deviation of y


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    lines: Mapping[str, Points]
    baselines: Mapping[str, Points]  # drawn in grey
    logarithmic: bool = False


def check_plot_file(path: Path) -> None:
    """So that a long evaluation does not end in a file that cannot be written."""
    if path.suffix.lower() not in FORMATS:
        raise UsageError(f"--plot takes a file that ends in {', '.join(FORMATS)}, not {path}.")
    disk.output_path(path)


def save_plots(evaluation: Evaluation, path: Path) -> None:
    draw(list(panels(evaluation)), path)


def panels(evaluation: Evaluation) -> Iterator[Panel]:
    """Those for which the evaluation has scores."""
    results = evaluation.results
    budgets = len({result.budget for result in results})
    largest = max(result.log_size or 1 for result in results)
    whole = [result for result in results if (result.log_size or 1) == largest]
    focused = evaluation.protocol == "focus"

    def name(result: Result) -> str:
        return f"{result.label} at {result.budget:,}" if budgets > 1 else result.label

    def against_budget(measure: str, lines: Mapping[str, Points], baselines: Mapping[str, Points]) -> Panel:
        return Panel(f"{measure} against budget", "Budget (triples)", measure, lines, baselines, True)

    if evaluation.protocol == "similarity":
        for measure in results[0].spearman or ():
            ranks: dict[str, Points] = defaultdict(list)
            for result in results:
                ranks[result.label].append((result.budget, (result.spearman or {})[measure], 0))
            yield against_budget(f"Spearman of {measure.upper()}", ranks, {})
        return
    f1 = _lines((r.label, r.budget, r.f1, r.f1_spread) for r in whole)
    if f1:
        yield against_budget("F1", f1, _lines(("plain cache", r.budget, r.cache_hits, None) for r in whole))
    if local := _lines((r.label, r.budget, r.local, None) for r in whole):
        yield against_budget(
            "Local", local, _lines(("plain cache", r.budget, r.cache_local, None) for r in whole)
        )
    if f1 and not focused:
        top = max(result.budget for result in whole)
        timelines = {r.label: _along(r.timeline or (), r.scored) for r in whole if r.budget == top}
        yield Panel(f"F1 over time, at {top:,} triples", "Scored requests", "F1", timelines, {})
    if len({result.log_size for result in results}) > 1:
        yield _coverage(
            results, name, lambda r: 100 * (r.log_size or 1), "log size", "Training records used (%)"
        )
    elif focused or not f1:
        yield _coverage(results, lambda r: r.label, lambda r: r.budget, "budget", "Budget (triples)")


def _coverage(
    results: Sequence[Result],
    name: Callable[[Result], str],
    x: Callable[[Result], float],
    what: str,
    x_label: str,
) -> Panel:
    lines = _lines((name(r), x(r), r.coverage, r.coverage_spread) for r in results)
    alone = _lines(("focus alone", x(r), r.focus_alone, None) for r in results)
    return Panel(f"Coverage against {what}", x_label, "Coverage", lines, alone, what == "budget")


def _lines(points: Iterable[tuple[str, float, float | None, Spread | None]]) -> dict[str, Points]:
    """The spread over users is not drawn: it lies around their mean, and the line is that of the requests."""
    lines: dict[str, Points] = defaultdict(list)
    for name, x, y, spread in points:
        if y is not None:
            lines[name].append((x, y, spread.deviation if spread and spread.over == "folds" else 0))
    return lines


def _along(timeline: Sequence[float], scored: int) -> Points:
    return [((at + 1) * scored / len(timeline), f1, 0) for at, f1 in enumerate(timeline)]


def draw(shown: Sequence[Panel], path: Path) -> None:
    """One figure. A name has the same colour and marker in all panels."""
    import matplotlib
    from matplotlib.figure import Figure

    names = dict.fromkeys(name for panel in shown for name in panel.lines)
    looks = dict(zip(names, zip(cycle(f"C{at}" for at in range(10)), cycle(_MARKERS)), strict=False))
    columns, rows = min(len(shown), _PANELS_A_ROW), -(-len(shown) // _PANELS_A_ROW)
    with matplotlib.rc_context({"text.parse_math": False, "svg.fonttype": "none", "font.size": 9}):
        figure = Figure(figsize=(4 * columns + 1.8, 3.4 * rows), layout="constrained")
        legend: dict[str, Any] = {}
        for at, panel in enumerate(shown):
            axes = figure.add_subplot(rows, columns, at + 1)
            _draw_panel(axes, panel, looks)
            legend |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        if legend:
            figure.legend(list(legend.values()), list(legend), loc="outside right upper", frameon=False)
        with disk.replacing(path) as draft:
            figure.savefig(draft, format=path.suffix[1:].lower(), dpi=110)


def _draw_panel(axes: Axes, panel: Panel, looks: Mapping[str, tuple[str, str]]) -> None:
    for name, points in {**panel.lines, **panel.baselines}.items():
        x, y, deviation = zip(*sorted(set(points)), strict=True)
        colour, marker = looks.get(name, ("0.45", "."))
        dashes = "--" if name in panel.baselines else "-"
        bars = deviation if any(deviation) else None
        axes.errorbar(x, y, bars, color=colour, marker=marker, ms=4, lw=1.2, ls=dashes, capsize=2, label=name)
    if panel.logarithmic and panel.lines:
        ticks = sorted({x for points in panel.lines.values() for x, _, _ in points})
        axes.set_xscale("log")
        axes.set_xticks(ticks, [f"{tick:,.10g}" for tick in ticks])
        axes.minorticks_off()
    lowest = min((y for points in panel.lines.values() for _, y, _ in points), default=0)
    axes.set(
        title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label, ylim=(min(lowest, 0) - 0.02, 1.02)
    )
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
