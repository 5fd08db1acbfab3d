"""Options that several commands share."""

import click

json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
user = click.option("--user", metavar="USER", help="One user: a name, an IP address or its hash.")
since = click.option(
    "--since", metavar="TIME", help="Only records from this time on: a date, or a span such as 7d."
)
until = click.option("--until", metavar="TIME", help="Only records before this time.")
template = click.option(
    "--template", metavar="ID", help="Only the queries of one template, as `stats` lists it."
)
robots = click.option("--robots/--no-robots", default=True, help="Keep or leave out likely robots.")
seed = click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Seed of all chance."
)
focus = click.option(
    "--focus",
    multiple=True,
    metavar="IRI",
    help="A node to centre on, an id such as Q42, or @FILE. Repeatable.",
)
focus_file = click.option(
    "--focus-file", metavar="FILE", help="Focus nodes: one on each line, or a query's result."
)
settings = click.option(
    "--set", multiple=True, metavar="KEY=VALUE", help="An option of the method. Repeatable."
)
jobs = click.option(
    "--jobs", type=click.IntRange(min=1), metavar="N", help="Processes. Default: one per core."
)
cluster = click.option("--cluster", metavar="ADDRESS", help="Run on the Dask cluster at this address.")


def check_one_format(as_json: bool, as_csv: bool) -> None:
    if as_json and as_csv:
        raise click.UsageError("Give --json or --csv, not both.")
