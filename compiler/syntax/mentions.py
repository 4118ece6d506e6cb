"""The module-scope names that a module declares or imports and then never spells again.

Counting tokens takes next to no time, and errs only towards silence: a namesake anywhere in the file counts as a use.
"""

from collections import Counter
from collections.abc import Collection, Iterator

from msgspec import Struct

from compiler.syntax import tree as ast
from compiler.syntax.items import names_of
from compiler.syntax.parsed import ParsedModule

IMPORT, USE = "import", "use"


class Unmentioned(Struct, array_like=True):
    kind: str
    """`IMPORT`, `USE`, or the word for the item in a message, such as `procedure`."""
    name: str
    key: str
    at: int
    end: int


def unmentioned_names(parsed: ParsedModule, entry_points: Collection[str]) -> list[Unmentioned]:
    counts = Counter(parsed.words)
    if "comptime" in counts:  # generated code may spell anything
        return []
    found, imports = [], [item for item in parsed.items if isinstance(item, ast.Import)]
    for item in parsed.items:
        header = item.header
        if header.visibility != "public" and not (header.owner or header.attributes or header.key in entry_points):
            found += [
                Unmentioned(kind, name, header.key, where.at, where.end)
                for kind, name, where in _names(item)
                if counts[name] == 1 and not name.startswith("_")
            ]
    counts.subtract(word for item in imports for word in (*str(item.path).split("::"), item.alias or ""))
    for item in imports:
        heads = item.path.segments[-1].name, item.alias or ""
        if all(counts[head] <= 0 and not head.startswith("_") for head in heads):
            found.append(Unmentioned(IMPORT, str(item.path), item.header.key, item.path.at, item.path.end))
    return found


def _names(item: ast.Item) -> Iterator[tuple[str, str, ast.Node]]:
    header = item.header
    match item:
        case ast.Procedure():
            yield "procedure", header.name, header
        case ast.TypeDeclaration() | ast.Alias():
            yield "type", header.name, header
        case ast.Interface():
            yield item.kind, header.name, header
        case ast.Grant():
            yield "grant", header.name, header
        case ast.Binding() if is_inert(item.binding.value):
            yield from (("binding", name, where) for name, where in names_of(item.binding.pattern).items())
        case ast.Use() if item.names is not None:
            yield from ((USE, name.alias, name) for name in item.names)
        case ast.Use() if not item.wildcard:
            yield USE, item.alias or item.path.segments[-1].name, item.path


def is_inert(value: ast.Expression | None) -> bool:
    """Whether an initialiser surely does nothing but give its value."""
    match value:
        case ast.Integer() | ast.Float() | ast.Boolean() | ast.Character() | ast.String() | ast.Name():
            return True
        case ast.Unary() | ast.Cast():
            return is_inert(value.operand)
        case ast.Binary():
            return is_inert(value.left) and is_inert(value.right)
        case ast.Repeat():
            return is_inert(value.element)
        case ast.Tuple(parts=parts) | ast.Array(elements=parts):
            return all(map(is_inert, parts))
    return False
