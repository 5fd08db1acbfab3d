"""The ways in which an engine's answers depart from the standard's, as far as proofs depend on them."""

from enum import Flag, auto


class Quirk(Flag):
    OWN_CHOICES = (
        auto()
    )  # it decides what the standard leaves open: rare datatypes, precision, order in a group
    LENIENT = auto()  # it gives a value, or false, where the standard has an error
    MATCHES_BY_VALUE = auto()  # 7 in a pattern or a join may match 7.0 or "07"^^xsd:int
    KEEPS_TAG_CASE = auto()  # en-GB stays as it was written, and may differ from en-gb
    COLLATION = auto()  # it may sort strings otherwise than by code point
    TWO_STRINGS = auto()  # "x" is not "x"^^xsd:string
    SQL_VALUES = auto()  # 7/2 is 3, a test gives 0 or 1, the sum of nothing is unbound, a hash reads bytes
    COUNTS_PATHS = auto()  # p+ and p* give a node once for each way to it
    SQL_PLANS = auto()  # it turns some nested patterns into SQL that means something else
    SPLITS_FILTERS = auto()  # it runs the sides of || or IN apart, and gives a row once for each that holds


NONE = Quirk(0)
ALL = ~NONE
OF_FILES = Quirk.KEEPS_TAG_CASE  # tags are read in lower case, so their spelling in the files is lost
OF_JENA = Quirk.OWN_CHOICES | Quirk.MATCHES_BY_VALUE | Quirk.KEEPS_TAG_CASE | Quirk.SPLITS_FILTERS
OF_VIRTUOSO = ALL & ~(Quirk.KEEPS_TAG_CASE | Quirk.COLLATION | Quirk.SPLITS_FILTERS)
OF_UNTESTED = OF_JENA | Quirk.LENIENT | Quirk.COLLATION  # a known engine that we have no server of
