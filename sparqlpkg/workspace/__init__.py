"""The public face: a workspace, with a method for each command.

Each method is a function in the module of its topic. Those modules import their heavy libraries when called.
"""

from sparqlpkg.errors import with_own_errors
from sparqlpkg.workspace import (
    access,
    check,
    evaluate,
    export_log,
    ingest,
    near,
    pack,
    query,
    simulate,
    source,
    stats,
    summaries,
    summarize,
)
from sparqlpkg.workspace.base import BaseWorkspace


class Workspace(BaseWorkspace):
    """One folder with a source, a workload and summaries. It is made on the first write.

    A method takes its command's arguments by position and its flags as keywords, and returns a frozen
    dataclass whose fields are the keys of the command's JSON.
    """

    def __repr__(self) -> str:
        return f"Workspace({str(self.path)!r})"

    source = with_own_errors(source.source)
    ingest = with_own_errors(ingest.ingest)
    refresh = with_own_errors(summarize.refresh)
    summarize = with_own_errors(summarize.summarize)
    list = with_own_errors(summaries.list_summaries)
    show = with_own_errors(summaries.show)
    export = with_own_errors(summaries.export)
    drop = with_own_errors(summaries.drop)
    query = with_own_errors(query.query)
    near = with_own_errors(near.near)
    evaluate = with_own_errors(evaluate.evaluate)
    simulate = with_own_errors(simulate.simulate)
    report = with_own_errors(stats.report)
    stats = with_own_errors(stats.stats)
    export_log = with_own_errors(export_log.export_log)
    pack = with_own_errors(pack.pack)
    token = with_own_errors(access.token)
    forget = with_own_errors(access.forget)
    check = with_own_errors(check.check)
