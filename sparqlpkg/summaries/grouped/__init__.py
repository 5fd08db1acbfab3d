"""Grouped summaries: nodes merged into supernodes, with superedges between those.

The names here need no numpy, so that querying a summary starts fast. The arithmetic is in `network`,
`grouping` and `measures`.
"""

from sparqlpkg.summaries.grouped.rewrite import rewrite_query
from sparqlpkg.summaries.grouped.vocabulary import Shard, held_terms, read_shards

__all__ = ["Shard", "held_terms", "read_shards", "rewrite_query"]
