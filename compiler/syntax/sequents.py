"""Parsing sequents: `[[ grants |- must => will ]]`, where any part may be left out (§12.2)."""

from collections.abc import Callable, Collection

from compiler.faults.syntax import SEQUENT_ARROW, SEQUENT_BRACKETS, SEQUENT_ORDER, SEQUENT_TURNSTILE
from compiler.positions import Extent
from compiler.syntax import expressions, paths, roles
from compiler.syntax import tree as ast
from compiler.syntax.cursor import Cursor

_GRANT_NAMESPACES = frozenset(
    {"alloc", "fs", "net", "io", "thread", "sync", "sys", "unsafe", "ffi", "comptime", "time"}
)


def at_sequent(cursor: Cursor) -> bool:
    """Whether a sequent starts here. Ask only where no attribute can stand: a grant may have an attribute's name."""
    return cursor.kind == "⟦" or paths.at_double_bracket(cursor)


def sequent(cursor: Cursor, parameters: Collection[str] = ()) -> ast.Sequent:
    at = cursor.at
    cursor.mark(roles.OPEN_SEQUENT)
    opener = cursor.index + (cursor.kind == "[")
    closer = cursor.tokens.closers.get(opener)
    if closer is None:
        cursor.fail(cursor.extent(), SEQUENT_BRACKETS)
    turnstiles, arrows = _separators(cursor, opener + 1, closer)
    whole = Extent(at, cursor.starts[closer] - cursor.base + 1)
    if len(turnstiles) > 1:
        cursor.fail(whole, SEQUENT_TURNSTILE)
    if len(arrows) > 1:
        cursor.fail(whole, SEQUENT_ARROW)
    if turnstiles and arrows and arrows[0] < turnstiles[0]:
        cursor.fail(whole, SEQUENT_ORDER)

    def only_grants() -> list[ast.Path] | None:
        found = _grants(cursor, closer)
        is_condition = any(path.segments[0].name.lstrip("!") in {"true", "false"}.union(parameters) for path in found)
        return None if is_condition or cursor.index != closer else found

    cursor.seek(opener + 1)
    outer = cursor.in_sequent, cursor.allows_records
    cursor.in_sequent = cursor.allows_records = True
    if turnstiles:
        grants = _grants(cursor, turnstiles[0])
        if not cursor.accept("⊢"):
            cursor.expect("|")
            cursor.mark(roles.TERMINATOR)
            cursor.expect("-")
    else:
        grants = [] if arrows else cursor.attempt(only_grants) or []
    inside = cursor.starts[opener + 1] - cursor.base
    after_new_grant = " " if turnstiles == [opener + 1] else " |- " if cursor.index == opener + 1 else ", "
    must = _predicates(cursor, arrows[0] if arrows else closer)
    will = _predicates(cursor, closer) if cursor.accept("=>") or cursor.accept("⇒") else []
    cursor.in_sequent, cursor.allows_records = outer
    for predicate in (each.holds for each in (*must, *will)):
        if isinstance(predicate, ast.Path) and predicate.segments[0].name in _GRANT_NAMESPACES:
            cursor.fail(predicate, SEQUENT_ORDER if turnstiles else SEQUENT_TURNSTILE)
    if not cursor.accept("⟧"):
        cursor.expect("]")
        cursor.expect("]")
    return ast.Sequent(at, cursor.end, grants, must, will, inside, after_new_grant)


def _separators(cursor: Cursor, index: int, closer: int) -> tuple[list[int], list[int]]:
    """The turnstiles and the arrows that stand outside all brackets."""
    turnstiles, arrows = [], []
    while index < closer:
        kind = cursor.kinds[index]
        if kind == "⊢" or (
            kind == "|" and cursor.kinds[index + 1] == "-" and cursor.touches_next(index - cursor.index)
        ):
            turnstiles.append(index)
        elif kind in ("=>", "⇒"):
            arrows.append(index)
        index = cursor.tokens.closers.get(index, index) + 1
    return turnstiles, arrows


def _grants(cursor: Cursor, stop: int) -> list[ast.Path]:
    grants = []
    while cursor.index < stop:
        if cursor.accept("witness"):  # always satisfied: the types carry the state
            paths.path(cursor, in_type=True)
        else:
            grants.append(paths.grant_path(cursor))
        if not cursor.accept(","):
            break
    return grants


def _predicates(cursor: Cursor, stop: int) -> list[ast.Predicate]:
    """The conditions up to `stop`, without those that are plainly true."""
    predicates = []
    while cursor.index < stop:
        parsed = with_text(cursor, _alternatives)
        if not (isinstance(parsed.holds, ast.Boolean) and parsed.holds.value):
            predicates.append(parsed)
        if not cursor.accept(","):
            break
    return predicates


def _alternatives(cursor: Cursor) -> ast.Expression:
    left, depth = expressions.without_pipeline(cursor), cursor.depth
    while cursor.accept("\\/"):
        cursor.deepen()
        right = expressions.without_pipeline(cursor)
        left = ast.Binary(left.at, right.end, "||", left, right)
    cursor.depth = depth
    return left


def with_text(cursor: Cursor, parse: Callable[[Cursor], ast.Expression], state: str | None = None) -> ast.Predicate:
    first, holds = cursor.index, parse(cursor)
    spaced = (cursor.texts[i] + " " * (not cursor.touches_next(i - cursor.index)) for i in range(first, cursor.index))
    return ast.Predicate(holds.at, holds.end, holds, "".join(spaced).replace("\n", " ").strip(), state)
