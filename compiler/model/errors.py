"""Which members of a union are errors.

A union has no order, so `T \\/ E` does not say which is which. The compiler needs to know for two things: the members
of `std::results`, such as `unwrap`, and the warning about a discarded error.
"""

from compiler.model.builtin import ERROR_BEHAVIOR
from compiler.model.entries import TypeKind
from compiler.model.solver import Solver
from compiler.model.types import BOOL, MANAGED, NONE, STRING, UNIT, NamedType, Type, UnionType, members_of, union_of

_ERROR_NAME_ENDINGS = ("Error", "Failure")


def is_declared_error(solver: Solver, type_: Type) -> bool:
    """Whether `type_` says that it is an error: by the behavior `Error`, or by its name."""
    if isinstance(type_, NamedType) and type_.path.partition("~")[0].endswith(_ERROR_NAME_ENDINGS):
        return True
    return solver.implements(type_, ERROR_BEHAVIOR)


def _is_empty_record(solver: Solver, type_: Type) -> bool:
    return isinstance(type_, NamedType) and solver.kind(type_) is TypeKind.RECORD and not solver.inline_parts(type_)


def _could_describe_error(solver: Solver, type_: Type) -> bool:
    return type_ in (STRING, MANAGED) or (isinstance(type_, NamedType) and solver.container(type_) is None)


def split_errors(solver: Solver, union: UnionType) -> tuple[Type, Type] | None:
    """The `T` and the `E` of `union`, if exactly one member besides `None` can be told to be the value.

    The declared errors are set aside first, then records without fields, and then all strings, records and enums.
    """
    values = [member for member in union.members if member != NONE]
    for is_error in (is_declared_error, _is_empty_record, _could_describe_error):
        values = [member for member in values if not is_error(solver, member)]
        errors = [member for member in union.members if member != NONE and member not in values]
        if errors and (len(values) == 1 or (not values and NONE in union.members and is_error is is_declared_error)):
            return union_of(member for member in union.members if member not in errors), union_of(errors)
    return None


def may_hold_error(solver: Solver, type_: Type) -> bool:
    """Whether discarding a `type_` may lose an error. An optional value is none, unless it is a declared error."""
    members = [member for member in members_of(type_) if member != NONE]
    if not isinstance(type_, UnionType):
        return False
    if len(members) == 1:
        return is_declared_error(solver, members[0])
    return any(member not in (UNIT, BOOL) and not solver.is_number(member) for member in members)
