"""The parts of a type declaration: its fields, variants, states and transitions, which are not items of their own.

Each has a key within its item, for documentation and for an editor:

| part | key |
|---|---|
| a record's field | `x`, or `0` |
| a variant or a state | `Circle` |
| a field of one | `Circle.radius` |
| a transition's signature | `Closed::open` |
"""

from collections.abc import Iterator

from compiler.syntax import tree as ast
from compiler.syntax.kinds import ShapeKind

Part = ast.FieldDeclaration | ast.Variant | ast.Transition


def field_key(variant: str | None, field: str) -> str:
    """The key of a field. A record's has no `variant`."""
    return field if variant is None else f"{variant}.{field}"


def parts_of_item(item: ast.Item) -> Iterator[tuple[str, Part]]:
    """Each part of `item` with its key. A variant comes before its fields."""
    if not isinstance(item, ast.TypeDeclaration):
        return
    for variant in item.variants:
        name = variant.name if item.kind in (ShapeKind.ENUM, ShapeKind.MODAL) else None
        if name is not None:
            yield name, variant
        yield from ((field_key(name, field.name), field) for field in variant.fields)
    yield from ((f"{transition.source}::{transition.name}", transition) for transition in item.transitions)
