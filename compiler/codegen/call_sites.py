"""How a panic learns who called.

In the debug profile, each function of the program that makes calls links a small frame into a list for its thread, and
stores its position there before each call. `std::runtime` prints the list as the backtrace. The list holds positions
relative to items, so moving a line compiles nothing, and patched code needs no table. Functions of `std` have no frame,
so the newest frame is also the caller that a panic inside `std` names.

In release there is no list. A procedure of `std` takes its caller's anchor and position as two more parameters, and
hands them on. Inlining and dead-argument removal leave them only where a panic can happen.
"""

from compiler.codegen.function import POSITION, Function
from compiler.codegen.unit import Unit
from compiler.model.builtin import CALLED_BY_COMPILED_CODE, ENTER_FRAME, is_std
from compiler.model.entries import Callee, Procedure, Visibility

_CALLER = ("%caller.anchor", "%caller.position")
_LINK_OFFSET = 16
"""Where a frame holds the address of the one before it. `Frame` in `std::runtime` has the layout."""


def takes_caller(unit: Unit, path: str) -> bool:
    """Whether the procedure at `path` has the two parameters that say where it is called from."""
    declared = unit.world.item(path) if unit.options.is_release and is_std(path) else None
    if not isinstance(declared, Procedure) or not declared.has_body:
        return False
    return declared.visibility is Visibility.PUBLIC or declared.module not in CALLED_BY_COMPILED_CODE


def begin(f: Function, *, is_closure: bool) -> list[str]:
    """Decide how `f` keeps track of its callers, and give the parameters that it needs for that."""
    body = f.body
    if not body.anchor:  # the compiler wrote it
        return []
    f.notes_calls = not f.unit.options.is_release and not is_std(body.path)
    if is_closure or not takes_caller(f.unit, body.path):
        return []
    f.caller = _CALLER
    # The checks of an internal helper guard its own logic, and naming the caller would keep two registers busy.
    f.checks_blame_caller = f.unit.world.get(Procedure, body.path).visibility is Visibility.PUBLIC
    return [f"i64 {name}" for name in _CALLER]


def link_frame(f: Function, *, is_closure: bool) -> None:
    """Put the frame of a finished function on the list while it runs. A panic empties the list, so only `ret` unlinks.

    A function without calls needs no frame, since its own panics say where they are. A closure has one all the same,
    as the runtime could not tell its panic from one of the procedure around it.
    """
    if not f.notes_calls or not (f.has_calls or is_closure):
        return
    f.has_position = True
    enter = f.unit.procedure(Callee(ENTER_FRAME), "ptr", ["ptr", "i64"])
    f.entering = (
        f"%newest = call ptr {enter}(ptr {POSITION}, i64 {f.anchor})\n"
        f"%link = getelementptr i8, ptr {POSITION}, i64 {_LINK_OFFSET}\n%older = load ptr, ptr %link"
    )
    f.leaving = "store ptr %older, ptr %newest"
