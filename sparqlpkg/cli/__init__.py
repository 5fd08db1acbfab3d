"""The command line: options in, one library call, output out."""

import errno
import gc
import os
import sys
from importlib import import_module
from typing import Any

import click

from sparqlpkg.errors import Error, UsageError
from sparqlpkg.version import __version__

# Command: its module, and its line in --help. A module is loaded only when its command runs.
COMMANDS = {
    "Getting started": {
        "demo": ("demo", "Run the whole job on bundled data, offline."),
        "source": ("source", "Set the full graph: an endpoint or RDF files."),
        "ingest": ("ingest", "Add query logs to the workload."),
        "summarize": ("summarize", "Build or replace a summary."),
        "serve": ("serve", "Serve summaries as a SPARQL endpoint, with a web page."),
    },
    "Summaries": {
        "list": ("summaries", "List the summaries."),
        "show": ("summaries", "Show how a summary was built."),
        "query": ("query", "Run SPARQL on a summary."),
        "near": ("near", "Find similar nodes in a grouped summary."),
        "export": ("summaries", "Print a summary as RDF or as a drawing."),
        "pack": ("pack", "Write a summary as one file that works anywhere."),
        "refresh": ("summarize", "Rebuild a summary from its recipe."),
        "verify": ("verify", "Compare a summary's answers with the source's."),
        "drop": ("summaries", "Remove a summary."),
    },
    "Workload": {
        "stats": ("stats", "Tell what people are asking."),
        "report": ("stats", "Write the workload's report as one HTML file."),
        "export-log": ("export_log", "Print the workload, or a sample of it."),
        "parse": ("parse", "Show one query's graph."),
    },
    "Experiments": {
        "evaluate": ("evaluate", "Score methods on queries that they have not seen."),
        "simulate": ("simulate", "Write the log of simulated users."),
    },
    "Upkeep": {
        "token": ("access", "Add or revoke access tokens."),
        "forget": ("access", "Erase a user's records, model and summaries."),
        "check": ("check", "Verify the workspace and rebuild what is derived."),
    },
}
_MODULES = {name: module for section in COMMANDS.values() for name, (module, _) in section.items()}


class _Misuse(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        members = vars(import_module(f"{__name__}.{_MODULES[cmd_name]}")).values()
        return next(
            member for member in members if isinstance(member, click.Command) and member.name == cmd_name
        )

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, _MODULES))
        for title, section in COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), line) for name, (_, line) in section.items()])

    def invoke(self, ctx: click.Context) -> Any:
        from sparqlpkg.cli.output import printable, talk_on_standard_error

        ctx.with_resource(talk_on_standard_error())
        try:
            return super().invoke(ctx)
        except (Error, OSError) as error:
            if (
                getattr(error, "errno", None) == errno.EPIPE
            ):  # the reader, such as `head`, has all that it wants
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                ctx.exit(0)
            raise (_Misuse if isinstance(error, UsageError) else click.ClickException)(
                printable(str(error))
            ) from error


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.option(
    "-w", "--workspace", metavar="DIR", help="Default: $SPARQLPKG_WORKSPACE, then ./sparqlpkg-workspace."
)
@click.version_option(__version__, prog_name="sparqlpkg")
@click.pass_context
def main(context: click.Context, workspace: str | None) -> None:
    """Keep the part of a big SPARQL endpoint that people will ask about next, and serve it locally.

    \b
    Example:
      sparqlpkg source https://example.org/sparql
      sparqlpkg ingest access.log
      sparqlpkg summarize hot --budget 50000
      sparqlpkg serve hot --fallback
    """
    from sparqlpkg.workspace import Workspace

    gc.set_threshold(
        50_000
    )  # commands make millions of tuples and few cycles; the default costs a third of a build
    context.obj = Workspace(workspace)
