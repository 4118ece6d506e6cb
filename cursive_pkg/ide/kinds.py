"""The kinds of thing that a token can be or name, as an editor tells them apart."""

from enum import StrEnum, auto


class Kind(StrEnum):
    MODULE = auto()
    RECORD = auto()
    ENUM = auto()
    MODAL = auto()
    ALIAS = auto()
    BEHAVIOR = auto()
    CONTRACT = auto()
    IMPLEMENTATION = auto()
    PROCEDURE = auto()
    METHOD = auto()
    FIELD = auto()
    VARIANT = auto()
    STATE = auto()
    CONSTANT = auto()
    VARIABLE = auto()
    PARAMETER = auto()
    GENERIC = auto()
    GRANT = auto()
    BUILT_IN_TYPE = auto()
    KEYWORD = auto()
    COMMENT = auto()
    STRING = auto()
    NUMBER = auto()
