"""demand: keep the slices that the next query is most likely to need, by expected gain per triple.

`questions` turns a query into an *ask*, a question about one node. `evidence` weighs what past asks say about the
next. `forecast` turns that into bundles of triples with a gain each, and `choice` fills the budget with them.
"""

from collections.abc import Iterator

from sparqlpkg.methods.demand.model import Demand, Options, latest_instances
from sparqlpkg.methods.method import Method, Task
from sparqlpkg.proofs.slices import named_slices
from sparqlpkg.sources.slices import Slice
from sparqlpkg.summaries.summary import Summary


def build(task: Task, options: Options) -> Summary:
    return Demand(task, options).summary()


def first_reads(task: Task, options: Options) -> Iterator[Slice]:
    for template, node in dict.fromkeys(latest_instances(task.workload, options.history)):
        yield from named_slices(template.about(node))


METHOD = Method(Options, build, learner=Demand, first_reads=first_reads)
