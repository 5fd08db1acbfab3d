"""The command line: options in, one library call, output out."""

import copy
import errno
import gc
import os
import sys
from importlib import import_module
from typing import IO, Any

import click

from sparqlpkg.errors import Error, UsageError
from sparqlpkg.version import __version__

# Command: its module, and its line in --help. A module is loaded only when its command runs.
COMMANDS = {
    "Getting started": {
        "demo": ("demo", "Run the whole job on bundled data, offline."),
        "proxy": ("proxy", "Stand in front of an endpoint, and spare it requests."),
        "source": ("source", "Set the full graph: an endpoint or RDF files."),
        "ingest": ("ingest", "Add query logs to the workload."),
        "summarize": ("summarize", "Build or replace a summary."),
        "serve": ("serve", "Serve summaries as a SPARQL endpoint, with a web page."),
        "status": ("status", "Show what the workspace holds, and what to do next."),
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
        "purge": ("purge", "Have the proxy drop what it holds."),
        "check": ("check", "Verify the workspace and rebuild what is derived."),
    },
}
_MODULES = {name: module for section in COMMANDS.values() for name, (module, _) in section.items()}
_SYNONYMS = {
    "help": "--help",
    "version": "--version",
    "init": "source",
    "add": "ingest",
    "import": "ingest",
    "load": "source",
    "build": "summarize",
    "run": "serve",
    "start": "serve",
    "info": "status",
    "ls": "list",
    "rm": "drop",
    "remove": "drop",
    "delete": "drop",
    "update": "refresh",
}
_WORKSPACE_HELP = "Default: $SPARQLPKG_WORKSPACE, then ./sparqlpkg-workspace."


class _Failure(click.ClickException):
    def show(self, file: IO[Any] | None = None) -> None:
        from sparqlpkg.cli.output import remark

        remark(f"Error: {self.message}")


class _Misuse(_Failure):
    exit_code = 2


def _use_workspace(context: click.Context, _: click.Parameter, path: str | None) -> None:
    if path is not None:
        from sparqlpkg.workspace import Workspace

        context.obj = Workspace(path)


def _no_such_command(name: str) -> str:
    from difflib import get_close_matches

    meant = _SYNONYMS.get(name.lower()) or next(iter(get_close_matches(name.lower(), _MODULES, 1)), None)
    return f"No such command {name!r}." + f" Did you mean `sparqlpkg {meant}`?" * bool(meant)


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

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        """Every command takes -w too, so that it may stand before or after the command's name."""
        if args[0] not in _MODULES and not args[0].startswith("-") and not ctx.resilient_parsing:
            ctx.fail(_no_such_command(args[0]))
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None:
            command = copy.copy(command)
            command.params = list(command.params)
            click.option(
                "-w",
                "--workspace",
                metavar="DIR",
                help=_WORKSPACE_HELP,
                callback=_use_workspace,
                expose_value=False,
            )(command)
        return name, command, rest

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, _MODULES))
        for title, section in COMMANDS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), line) for name, (_, line) in section.items()])

    def invoke(self, ctx: click.Context) -> Any:
        from sparqlpkg.cli.output import talk_on_standard_error

        ctx.with_resource(talk_on_standard_error())
        try:
            return super().invoke(ctx)
        except (Error, OSError) as error:
            if (
                getattr(error, "errno", None) == errno.EPIPE
            ):  # the reader, such as `head`, has all that it wants
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                ctx.exit(0)
            raise (_Misuse if isinstance(error, UsageError) else _Failure)(str(error)) from error


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.option("-w", "--workspace", metavar="DIR", help=_WORKSPACE_HELP)
@click.version_option(__version__, prog_name="sparqlpkg")
@click.pass_context
def main(context: click.Context, workspace: str | None) -> None:
    """Keep the part of a big SPARQL endpoint that people will ask about next, and serve it locally.

    \b
    Examples:
      sparqlpkg proxy https://example.org/sparql

    \b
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
