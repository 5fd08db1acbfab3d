"""The names of the repairs that turn a dialect, or a damaged export, into standard SPARQL."""

ASSUMED_PREFIX = "assumed prefix"
RELATIVE_IRI = "relative IRI"
INVALID_IRI = "invalid IRI"

# Virtuoso
COMMA = "comma in list"
STRAY_DOT = "stray dot"
MISSING_ALIAS = "missing alias"
BARE_ALIAS = "alias without brackets"
BRACKETED_VARIABLE = "variable in brackets"
BARE_AGGREGATE = "aggregate without brackets"
IMPLICIT_GROUPING = "implicit grouping"
REUSED_VARIABLE = "alias reuses variable"
COLUMN_POSITION = "column by position"
SUBQUERY_FROM = "FROM in subquery"
LIKE = "LIKE"
PATH_RANGE = "path range"
VENDOR_SYNONYM = "vendor name of built-in"
VENDOR_FUNCTION = "vendor function"
PRAGMA = "pragma"
SEMANTIC_PRAGMA = "pragma that changes answers"

# Blazegraph
NAMED_SUBQUERY = "named subquery"
QUERY_HINT = "query hint"

# Exports
URL_PARAMETERS = "URL parameters"
FLATTENED_COMMENT = "flattened comment"

# After one of these, the endpoint that was asked may have answered otherwise than the standard query does.
INEXACT = frozenset({INVALID_IRI, SUBQUERY_FROM, VENDOR_FUNCTION, SEMANTIC_PRAGMA, FLATTENED_COMMENT})
