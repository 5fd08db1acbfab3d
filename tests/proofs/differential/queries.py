"""Seeded queries on graph.ttl. Most expressions fit the kinds of their variables, and some do not."""

import random
from itertools import count

PREFIXES = (
    "PREFIX : <http://example.org/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> "
    "PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> "
)
LINKS = [":knows", ":likes", ":part", ":likes", ":part"]
PREDICATES = {
    "node": [*LINKS, "a", ":iri", ":blank"],
    "text": ["rdfs:label", "rdfs:label", ":string", ":string", ":tagged", ":subtagged", ":explicit"],
    "number": [":integer", ":integer", ":integer", ":decimal", ":decimal", ":double", ":float", ":derived"],
    "time": [":date", ":utc", ":local"],
    "any": [":any", ":any", ":other", ":custom", ":boolean"],
}
CONSTANTS = {
    "node": [":a", ":b", ":c", ":d", ":e", ":Town", ":nobody"],
    "text": [
        *(
            '"anna"',
            '"anna"',
            '"a"',
            '"n"',
            '""',
            '"12"',
            '"Zoë ß"',
            '"ë"',
            '"Gamma"',
            '"http://example.org/b"',
        ),
        *('"anna"@en', '"Beta"@en', '"Été"@fr', '"anna"@en-GB', '"anna"^^xsd:string'),
    ],
    "number": [
        "0",
        "1",
        "2",
        "7",
        "7",
        "-3",
        "100",
        "2.5",
        "7.0",
        "0.1",
        "2.5e0",
        "7e0",
        "07",
        '"7"^^xsd:int',
    ],
    "time": [
        *('"1950-03-01"^^xsd:date', '"2000-01-01"^^xsd:date', '"1900-01-01"^^xsd:dateTime'),
        *('"1950-03-01T00:00:00Z"^^xsd:dateTime', '"2001-12-31T20:00:00"^^xsd:dateTime'),
    ],
    "any": ["true", "false", '"1950"^^xsd:gYear', '"anna"^^:code', "7", '"anna"', ":b"],
}
PATTERNS = [
    "a",
    "^A",
    "nn",
    "a$",
    "^.o. .$",
    "É",
    "[A-Z]",
    "(n)+",
    "\\\\w{4}",
    "\\\\d",
    "b.c",
    "^(?!B)",
    "o.l",
    "e|x",
]
IGNORE_CASE, SEPARATOR = ', "i"', '; SEPARATOR=","'
TAGS = ['"en"', '"en"', '"de"', '"EN"', '"en-GB"', '"en-gb"', '""', '"*"']


class Queries:
    def __init__(self, seed):
        self.rng = random.Random(seed)

    def one(self, *choices):
        """A choice that is a function is called, so that only the one picked is made."""
        choice = self.rng.choice(choices)
        return choice() if callable(choice) else choice

    def chance(self, share):
        return self.rng.random() < share

    def new(self, sort):
        self.sorts[name := f"?v{next(self.numbers)}"] = sort
        return name

    def variable(self, sort=None):
        fitting = [name for name, own in self.sorts.items() if own == sort]
        return self.one(*(fitting if fitting and self.chance(0.93) else self.sorts))

    # Expressions

    def value(self, sort, depth=1):
        if self.chance(0.04):
            sort = self.one(*CONSTANTS)
        if depth and sort in ("text", "number") and self.chance(0.35):
            return self.text(depth - 1) if sort == "text" else self.number(depth - 1)
        return (
            self.variable(sort)
            if sort in self.sorts.values() and self.chance(0.8)
            else self.one(*CONSTANTS[sort])
        )

    def text(self, depth):
        text, constant, anything = self.value("text", depth), self.one(*CONSTANTS["text"]), self.variable()
        return self.one(
            *[f"STR({anything})"] * 4,
            f"LANG({text})",
            f"{self.one('UCASE', 'LCASE', 'LCASE', 'ENCODE_FOR_URI', 'MD5')}({text})",
            f"xsd:string({anything})",  # of a constant, it can crash Virtuoso
            f"SUBSTR({text}, {self.one(0, 1, 2, 9)}{self.one('', ', 2', ', 0')})",
            f"{self.one('STRBEFORE', 'STRAFTER', 'CONCAT', 'COALESCE')}({text}, {constant})",
            f'REPLACE({text}, "{self.one(*PATTERNS)}", "{self.one("", "_", "$1_")}")',
            f"STRLANG(STR({anything}), {self.one(*TAGS[:5])})",
        )

    def number(self, depth):
        number = self.value("number", depth)
        return self.one(
            *[f"({number} {self.one('+', '-', '*', '/')} {self.value('number', depth)})"] * 4,
            f"{self.one('ABS', 'CEIL', 'FLOOR', 'ROUND', '-')}({number})",
            f"xsd:{self.one('integer', 'decimal', 'double', 'float')}({self.one(number, self.variable())})",
            f"STRLEN({self.value('text', depth)})",
            f"{self.one('YEAR', 'MONTH', 'DAY', 'HOURS', 'SECONDS')}({self.value('time')})",
        )

    def test(self, depth=1):
        name = self.variable()
        sort, text = self.sorts[name], self.value("text")
        if depth and self.chance(0.25):
            one, other = self.test(depth - 1), self.test(depth - 1)
            return self.one(f"({one} && {other})", f"({one} || {other})", f"({one} || {other})", f"!({one})")
        return self.one(
            *[f"{name} {self.one('=', '=', '!=', '<', '>', '<=', '>=')} {self.value(sort)}"] * 5,
            f"{self.value(kind := self.one('text', 'number'))} {self.one('=', '!=', '<', '>')} {self.value(kind)}",
            f"{name} {self.one('IN', 'NOT IN')} ({self.one(*CONSTANTS[sort])}, {self.one(*CONSTANTS[sort])})",
            f"{self.one('isIRI', 'isBlank', 'isLiteral', 'isNumeric', 'BOUND', '!BOUND', '!isLiteral')}({name})",
            f"LANG({self.variable('text')}) {self.one('=', '=', '!=')} {self.one(*TAGS)}",
            f"LANGMATCHES(LANG({self.variable('text')}), {self.one(*TAGS)})",
            f'REGEX({text}, "{self.one(*PATTERNS)}"{self.one("", "", "@en")}{self.one("", IGNORE_CASE)})',
            f"{self.one('CONTAINS', 'STRSTARTS', 'STRENDS')}({text}, {self.one(*CONSTANTS['text'])})",
            f"DATATYPE({name}) = xsd:{self.one('integer', 'string', 'date', 'int')}",
            f"sameTerm({name}, {self.value(sort, 0)})",
        )

    def computed(self):
        """An expression, and the sort of its value."""
        sort = self.one("text", "text", "number", "number", "any")
        if sort != "any":
            return (self.text if sort == "text" else self.number)(1), sort
        name = self.variable()
        other = self.value(self.sorts[name], 0)
        return self.one(
            self.test, name, f"COALESCE({name}, {other})", f"IF({self.test(0)}, {name}, {other})"
        ), sort

    # Patterns

    def path(self):
        one, other = self.one(*LINKS), self.one(*LINKS)
        return self.one(
            *(
                f"{one}+",
                f"{one}*",
                f"{one}?",
                f"^{one}",
                f"{one}/{other}",
                f"{one}|{other}",
                f"{one}/{other}*",
            ),
            *(f"({one}|^{other})+", f"({one}/{other})*", f"{one}|{other}/{one}", "!(:any|:iri|a)"),
        )

    def triple(self):
        nodes = [name for name, sort in self.sorts.items() if sort == "node"]
        subject = (
            self.one(*nodes)
            if nodes and self.chance(0.8)
            else self.one(lambda: self.new("node"), lambda: self.new("node"), self.one(*CONSTANTS["node"]))
        )
        sort = self.one("node", "node", "node", "text", "text", "number", "number", "time", "any")
        verb = self.path() if sort == "node" and self.chance(0.25) else self.one(*PREDICATES[sort])
        if self.chance(0.06):
            verb, sort = self.new("predicate"), "any"
        if self.sorts and self.chance(0.15):
            return f"{subject} {verb} {self.one(*CONSTANTS[sort])} ."
        known = sort in self.sorts.values() and self.chance(0.12)
        return f"{subject} {verb} {self.variable(sort) if known else self.new(sort)} ."

    def hidden(self, make):
        """A part whose variables stay inside it."""
        known = dict(self.sorts)
        text = make()
        self.sorts = known
        return text

    def bind(self):
        expression, sort = self.computed()
        return f"BIND({expression} AS {self.new(sort)})"

    def values(self):
        name = self.variable()
        choices = CONSTANTS[self.sorts[name]]
        return f"VALUES {name} {{ {' '.join(self.one(*choices * 3, 'UNDEF') for _ in range(self.one(1, 2, 3)))} }}"

    def union(self):
        known = dict(self.sorts)
        first = self.group(0)
        added, self.sorts = self.sorts, known
        second = self.group(0)
        self.sorts = added | self.sorts
        return f"{first} UNION {second}"

    def subquery(self):
        known = dict(self.sorts)
        text = self.select(self.group(0), inner=True)
        self.sorts = known | self.sorts
        return f"{{ {text} }}"

    def step(self, depth):
        simple = [self.triple] * 4 + [lambda: f"FILTER({self.test()})"] * 5 + [self.bind, self.values]
        nested = [
            *[lambda: f"OPTIONAL {self.group(depth - 1)}"] * 3,
            lambda: f"MINUS {self.hidden(lambda: self.group(0))}",
            lambda: f"FILTER {self.one('NOT ', '')}EXISTS {self.hidden(lambda: self.group(0))}",
            self.union,
            self.subquery,
        ]
        return self.one(*simple, *(nested if depth else ()))

    def group(self, depth):
        steps = [
            self.triple(),
            *(self.step(depth) for _ in range(self.one(0, 1, 1, 2, 3) if depth else self.one(0, 0, 1))),
        ]
        return "{ " + " ".join(steps) + " }"

    # Queries

    def select(self, where, *, inner=False):
        keys = self.rng.sample(list(self.sorts), self.rng.randint(1, min(3, len(self.sorts))))
        columns, tail = list(keys), ""
        if self.chance(0.22):
            keys = keys[: self.one(0, 1, 1)]
            function = self.one(
                "COUNT", "COUNT", "COUNT", "SUM", "AVG", "MIN", "MAX", "SAMPLE", "GROUP_CONCAT"
            )
            of = self.variable({"SUM": "number", "AVG": "number", "GROUP_CONCAT": "text"}.get(function))
            call = f"{function}({self.one('', '', 'DISTINCT ')}{of}{SEPARATOR * (function[0] == 'G')})"
            call = "COUNT(*)" if self.chance(0.15) else call
            tail = f" GROUP BY {keys[0]}{self.one('', '', ' HAVING(COUNT(*) > 1)')}" if keys else ""
            columns = [*keys, f"({call} AS {(name := self.new('number'))})"]
            keys = [*keys, name]
        elif self.chance(0.2):
            expression, sort = self.computed()
            columns.append(f"({expression} AS {(name := self.new(sort))})")
            keys.append(name)
        elif self.chance(0.25):
            columns, keys = ["*"], list(self.sorts)
        self.sorts = {name: self.sorts[name] for name in keys}
        if not inner and self.chance(0.3):
            order = self.rng.sample(keys, self.one(1, min(2, len(keys))))
            tail += " ORDER BY " + " ".join(self.one(key, f"DESC({key})") for key in order)
        limit = "" if inner else self.one(*[""] * 6, " LIMIT 3", " LIMIT 2 OFFSET 1")
        return f"SELECT {self.one('', '', 'DISTINCT ')}{' '.join(columns)} WHERE {where}{tail}{limit}"

    def query(self):
        self.sorts, self.numbers = {}, count()
        where = self.group(2)
        node = self.variable("node")
        return PREFIXES + self.one(
            *[lambda: self.select(where)] * 14,
            lambda: f"SELECT * WHERE {where} {self.values()}",
            f"ASK {where}",
            f"CONSTRUCT {{ {node} :made {self.variable()} }} WHERE {where}",
            self.one(f"DESCRIBE {node} WHERE {where}", f"DESCRIBE {self.one(*CONSTANTS['node'])}"),
        )


CONSTANTS["predicate"] = LINKS


def queries(seed, number):
    made = Queries(seed)
    return [made.query() for _ in range(number)]
