"""The kinds of declaration that share one node of the syntax tree. The value of each is its keyword."""

from enum import StrEnum


class ProcedureKind(StrEnum):
    RUN_TIME, COMPTIME = "procedure", "comptime"


class ShapeKind(StrEnum):
    RECORD, ENUM, MODAL, UNION = "record", "enum", "modal", "union"


class InterfaceKind(StrEnum):
    BEHAVIOR, CONTRACT = "behavior", "contract"
