"""The functions that SPARQL 1.1 names by a keyword."""

_ANY = 1 << 30

_BY_ARITY = {
    (0, 0): "RAND NOW UUID STRUUID",
    (0, 1): "BNODE",
    (0, _ANY): "CONCAT COALESCE",
    (1, 1): """STR LANG DATATYPE BOUND IRI URI ABS CEIL FLOOR ROUND STRLEN UCASE LCASE ENCODE_FOR_URI
        YEAR MONTH DAY HOURS MINUTES SECONDS TIMEZONE TZ MD5 SHA1 SHA256 SHA384 SHA512
        ISIRI ISURI ISBLANK ISLITERAL ISNUMERIC""",
    (2, 2): "LANGMATCHES CONTAINS STRSTARTS STRENDS STRBEFORE STRAFTER STRLANG STRDT SAMETERM",
    (2, 3): "SUBSTR REGEX",
    (3, 3): "IF",
    (3, 4): "REPLACE",
}

# The fewest and the most arguments of each.
ARITY = {name: arity for arity, names in _BY_ARITY.items() for name in names.split()}

# Those that SPARQL 1.2 adds, and ADJUST, which engines have from its drafts.
ARITY_12 = {
    **dict.fromkeys(
        ("SUBJECT", "PREDICATE", "OBJECT", "ISTRIPLE", "LANGDIR", "HASLANG", "HASLANGDIR"), (1, 1)
    ),
    **dict.fromkeys(("TRIPLE", "STRLANGDIR"), (3, 3)),
    "ADJUST": (2, 2),
}

AGGREGATES = ("COUNT", "SUM", "MIN", "MAX", "AVG", "SAMPLE", "GROUP_CONCAT")
