"""The types of what `Workspace`'s methods and `parse` return. Each is a frozen dataclass."""

from sparqlpkg.disk import Damage
from sparqlpkg.evaluation.results import Difference, Evaluation, Result, Spread, UserScore
from sparqlpkg.evaluation.verification import Mismatch, TemplateCount, Verification
from sparqlpkg.sparql.api import ParsedQuery
from sparqlpkg.stats.values import Statistics
from sparqlpkg.summaries.worker_tasks import QueryResult
from sparqlpkg.workload.totals import Totals
from sparqlpkg.workspace.access import Forgotten, TokenResult
from sparqlpkg.workspace.check import Checked
from sparqlpkg.workspace.export_log import ExportedLog
from sparqlpkg.workspace.ingest import Ingested
from sparqlpkg.workspace.near import Near, NearNode
from sparqlpkg.workspace.pack import Packed
from sparqlpkg.workspace.purge import Purged
from sparqlpkg.workspace.simulate import Simulation
from sparqlpkg.workspace.source import SourceResult
from sparqlpkg.workspace.stats import Report
from sparqlpkg.workspace.status import Status, Step
from sparqlpkg.workspace.summaries import (
    Coverage,
    CoveredQuery,
    Dropped,
    Estimate,
    Exported,
    Listing,
    LogShare,
    MissedTemplate,
    SummaryInfo,
)

__all__ = [
    "Checked",
    "Coverage",
    "CoveredQuery",
    "Damage",
    "Difference",
    "Dropped",
    "Estimate",
    "Evaluation",
    "Exported",
    "ExportedLog",
    "Forgotten",
    "Ingested",
    "Listing",
    "LogShare",
    "Mismatch",
    "MissedTemplate",
    "Near",
    "NearNode",
    "Packed",
    "ParsedQuery",
    "Purged",
    "QueryResult",
    "Report",
    "Result",
    "Simulation",
    "SourceResult",
    "Spread",
    "Statistics",
    "Status",
    "Step",
    "SummaryInfo",
    "TemplateCount",
    "TokenResult",
    "Totals",
    "UserScore",
    "Verification",
]
