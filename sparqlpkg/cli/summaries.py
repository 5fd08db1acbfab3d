"""``list``, ``show``, ``export`` and ``drop``."""

import click

from sparqlpkg.cli import options
from sparqlpkg.cli.output import counted, print_facts, print_json, print_table, print_text, remark, say
from sparqlpkg.workspace import Workspace
from sparqlpkg.workspace.summaries import SummaryInfo


@click.command("list")
@options.json_flag
@click.pass_obj
def list_summaries(workspace: Workspace, as_json: bool) -> None:
    """List the summaries. For personal ones, the size is that of the largest.

    \b
    Example:
      sparqlpkg list
    """
    listing = workspace.list()
    if as_json:
        print_json(listing)
    elif not listing.summaries:
        remark("There are no summaries yet. Build one with `sparqlpkg summarize NAME`.")
    else:
        print_table(
            ["Name", "For", "Method", "Kind", "Triples", "Budget", "Built (UTC)"],
            [
                [one.name, _audience(one), one.method, one.kind, one.triples, one.budget, _time(one)]
                for one in listing.summaries
            ],
        )
        for one in listing.summaries:
            if one.stale:
                say(stale_note(one.name, one.stale))


@click.command()
@click.argument("name")
@options.user
@options.json_flag
@click.pass_obj
def show(workspace: Workspace, name: str, user: str | None, as_json: bool) -> None:
    """Show how a summary or a pack was built, and how large it is.

    \b
    Example:
      sparqlpkg show hot
    """
    from sparqlpkg.summaries.files import UNDATED

    info = workspace.show(name, user=user)
    if as_json:
        print_json(info)
        return
    when = "By" if info.built == UNDATED else f"{_time(info)} UTC, by"
    facts = {
        "Name": info.name,
        "For": _audience(info),
        "Method": " ".join([info.method, *(f"{key}={value}" for key, value in info.options.items())]),
        "Kind": info.kind,
        "Size": size_of(info),
        "Focus": " ".join(info.focus[:5]) + f" and {len(info.focus) - 5:,} more" * (len(info.focus) > 5),
        "Source": info.source,
        "Built": f"{when} sparqlpkg {info.version} with seed {info.seed}",
        "Stale": info.stale,
        "Notes": " ".join(info.notes),
    }
    print_facts(facts)


@click.command()
@click.argument("name")
@click.option(
    "--format",
    default="ntriples",
    metavar="F",
    help="ntriples (the default), turtle, rdfxml, jsonld; nquads or trig, with the description; dot, svg.",
)
@options.user
@click.pass_obj
def export(workspace: Workspace, name: str, format: str, user: str | None) -> None:
    """Print a summary or a pack as RDF or as a drawing.

    \b
    Example:
      sparqlpkg export hot --format turtle > hot.ttl
    """
    print_text(workspace.export(name, format=format, user=user).text)


@click.command()
@click.argument("name")
@options.user
@options.json_flag
@click.pass_obj
def drop(workspace: Workspace, name: str, user: str | None, as_json: bool) -> None:
    """Remove a user's summary, or else every summary of that name.

    \b
    Example:
      sparqlpkg drop hot
    """
    result = workspace.drop(name, user=user)
    if as_json:
        print_json(result)
    else:
        say(
            f"Dropped {name}."
            if result.dropped == 1
            else f"Dropped {result.dropped:,} summaries named {name}."
        )


def stale_note(name: str, reason: str) -> str:
    return f"Stale: {name}. {reason} With --fallback it proves nothing until `sparqlpkg refresh {name}`."


def size_of(info: SummaryInfo) -> str:
    most = "up to " if info.users else ""
    if info.bits is not None and info.ratio is not None:
        return f"{most}{info.bits:,.0f} bits, {info.ratio:.1%} of the graph"
    if info.answers is not None and info.answer_rows is not None:
        stored = f"{counted(info.answers, 'stored answer')} of {counted(info.answer_rows, 'row')}"
        return f"{most}{counted(info.triples, 'triple')} and {stored}"
    whole = f", {info.slices:,} whole slices" if info.kind == "subset" else ""
    return f"{most}{info.triples:,} triples of a budget of {info.budget:,}{whole}"


def _audience(info: SummaryInfo) -> str:
    return f"{info.users:,} user{'s' * (info.users != 1)}" if info.users else info.user or "everyone"


def _time(info: SummaryInfo) -> str:
    return info.built[:16].replace("T", " ")
