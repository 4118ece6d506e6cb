"""Hints on how to declare a variable that is changed or moved in a way that its declaration forbids.

A `var` can be assigned but not moved, and a `let` marked `unique` can be moved and changed in place but not assigned.
Which of them serves depends on all the uses, so these hints are given only once the whole body has been checked. That
way none leads to an error whose hint leads back.
"""

from compiler.check import tree as typed
from compiler.check.context import Context
from compiler.diagnostics import Diagnostic
from compiler.model.builtin import CLONE
from compiler.model.types import CONST
from compiler.positions import Located

_KEYWORD_LENGTH = len("let")


def offer_changeable(cx: Context, diagnostic: Diagnostic, variable: typed.Variable) -> None:
    """Give `diagnostic`, which is about a change to `variable`, the declaration that would allow it."""
    if variable.role is typed.Role.LENT:
        advice = "take the receiver as `~!`" if variable.name == "self" else f"give `{variable.name}` a `unique` type"
        diagnostic.note(f"to change the caller's value, {advice}", variable)
    elif variable.keyword_at is not None and variable.role is typed.Role.OWNER and not variable.is_var:
        cx.hints_at_end.append(lambda: _offer_changeable(diagnostic, variable))


def offer_movable(cx: Context, diagnostic: Diagnostic, variable: typed.Variable, move: Located | None = None) -> None:
    """Give `diagnostic`, which is about a move from a `var`, the way to allow that. `move` is where that is written."""

    def offer() -> None:
        if not variable.is_assigned and variable.keyword_at is not None:
            _declare_with_let(diagnostic, variable)
        elif move is not None and cx.solver.is_copy(variable.type):
            diagnostic.fix("copy it", move.at, move.at + len("move"), "copy", is_sure=True)
        elif variable.is_assigned:
            _note_conflict(diagnostic, variable)

    cx.hints_at_end.append(offer)


def offer_move_or_clone(
    cx: Context, diagnostic: Diagnostic, place: typed.Expression, variable: typed.Variable | None, *, has_suffix: bool
) -> None:
    """`place`, which is all of `variable` if there is one, is used where a value of its own is needed.

    `move` is the sure meaning if this is the variable's last use. Both hints are made now, and one is withdrawn at the
    end, so that a record literal around `place` can still spell out its label in them.
    """
    if cx.solver.implements(place.type, CLONE):
        diagnostic.fix("make a second one", place.end, place.end, ".clone()")
    if variable is None or variable.role is not typed.Role.OWNER:
        if isinstance(place, typed.Field):
            diagnostic.note("a field is taken out by a pattern over the moved whole, or by `std::mem::replace`")
        return
    clones, is_repeated = (
        list(diagnostic.fixes),
        cx.loop_depth > variable.loop_depth or variable.frame < len(cx.frames) - 1,
    )
    if has_suffix:
        diagnostic.fix("hand it over", place.at, place.end, f"(move {variable.name})")
    else:
        diagnostic.fix("hand it over", place.at, place.at, "move ")
    moving = diagnostic.fixes[-1]

    def choose() -> None:
        is_last = variable.last_use_at <= place.at and not is_repeated
        if variable.is_var and (variable.is_assigned or variable.keyword_at is None or not is_last):
            diagnostic.fixes[:] = clones
            diagnostic.note(f"a `var` cannot be moved, but `std::mem::replace({variable.name}, ...)` takes its value")
            return
        diagnostic.fixes[:] = clones if clones and is_repeated else [moving]
        moving.is_sure = is_last
        if variable.is_var:
            _declare_with_let(diagnostic, variable)

    variable.is_moved |= not variable.is_var and not is_repeated  # as it will be, for the hints about its declaration
    cx.hints_at_end.append(choose)


def offer_writable_pointer(diagnostic: Diagnostic, pointer: typed.Variable) -> None:
    """A write through `pointer` is refused. `var` would only let it be pointed elsewhere."""
    if pointer.type_at is not None:
        diagnostic.fix(f"let `{pointer.name}` change what it points at", pointer.type_at, pointer.type_at, "unique ")
    else:
        diagnostic.note(f"to write through `{pointer.name}`, write its type with `unique` before it", pointer)


def _offer_changeable(diagnostic: Diagnostic, variable: typed.Variable) -> None:
    assert variable.keyword_at is not None
    if variable.is_moved and variable.is_assigned:
        _note_conflict(diagnostic, variable)
    elif variable.has_written_permission and not variable.is_assigned:
        diagnostic.note(f"`{variable.name}` is declared `{variable.permission}`", variable)
    elif variable.is_moved:
        _mark_unique(diagnostic, variable, f"declare `{variable.name}` as `unique`")
    else:
        end = variable.keyword_at + _KEYWORD_LENGTH
        diagnostic.fix(f"declare `{variable.name}` with `var`", variable.keyword_at, end, "var", is_sure=True)


def _declare_with_let(diagnostic: Diagnostic, variable: typed.Variable) -> None:
    assert variable.keyword_at is not None
    message, end = f"declare `{variable.name}` with `let`, which can be moved", variable.keyword_at + _KEYWORD_LENGTH
    diagnostic.fix(message, variable.keyword_at, end, "let", is_sure=True)
    if variable.is_changed and not variable.has_written_permission and variable.permission is not CONST:
        _mark_unique(diagnostic, variable, message)


def _mark_unique(diagnostic: Diagnostic, variable: typed.Variable, message: str) -> None:
    at, text = (variable.end, ": unique") if variable.type_at is None else (variable.type_at, "unique ")
    diagnostic.fix(message, at, at, text, is_sure=True)


def _note_conflict(diagnostic: Diagnostic, variable: typed.Variable) -> None:
    advice = f"take its value with `std::mem::replace({variable.name}, ...)` in place of `move`"
    advice = advice if variable.is_var else f"make it a `var`, and {advice}"
    diagnostic.note(f"no variable can be both assigned and moved: {advice}", variable)
