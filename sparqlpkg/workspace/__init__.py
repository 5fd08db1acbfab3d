"""The public face: a workspace, with a method for each command.

Each method is a function in the module of its topic. Those modules import their heavy libraries when called.
"""

from sparqlpkg.workspace import (
    access,
    check,
    evaluate,
    export_log,
    ingest,
    near,
    pack,
    purge,
    query,
    simulate,
    source,
    stats,
    status,
    summaries,
    summarize,
    verify,
)
from sparqlpkg.workspace.arguments import public
from sparqlpkg.workspace.base import BaseWorkspace


class Workspace(BaseWorkspace):
    """One folder with a source, a workload and summaries. It is made on the first write.

    A method takes its command's arguments by position and its flags as keywords, and returns a frozen
    dataclass whose fields are the keys of the command's JSON.
    """

    def __repr__(self) -> str:
        return f"Workspace({str(self.path)!r})"

    source = public(source.source)
    ingest = public(ingest.ingest)
    refresh = public(summarize.refresh)
    summarize = public(summarize.summarize)
    status = public(status.status)
    list = public(summaries.list_summaries)
    show = public(summaries.show)
    export = public(summaries.export)
    drop = public(summaries.drop)
    query = public(query.query)
    verify = public(verify.verify)
    near = public(near.near)
    evaluate = public(evaluate.evaluate)
    simulate = public(simulate.simulate)
    report = public(stats.report)
    stats = public(stats.stats)
    export_log = public(export_log.export_log)
    pack = public(pack.pack)
    token = public(access.token)
    forget = public(access.forget)
    purge = public(purge.purge)
    check = public(check.check)
