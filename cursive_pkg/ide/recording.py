"""The recorder that turns what the checker tells into the index of an item."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, get_args

from msgspec.structs import astuple

from compiler.check import tree as typed
from compiler.check.context import Context
from compiler.diagnostics import discard
from compiler.model.entries import Callee, Procedure, TypeKind
from compiler.model.types import ERROR, NamedType, Permission, Type
from compiler.names.paths import ModuleView, Resolved
from compiler.positions import Extent, Located
from compiler.syntax import tree as ast
from compiler.syntax.parts import field_key
from cursive_pkg.ide.kinds import Kind
from cursive_pkg.ide.symbols import Symbol, kind_of, symbol_at

_EXPRESSIONS = get_args(ast.Expression)
_OPERATIONS = (
    ast.Call | ast.MethodCall | ast.RecordLiteral | ast.Index | ast.Binary | ast.Assignment | ast.Array | ast.Tuple
    | ast.Allocate | ast.LabelledArgument
)  # fmt: skip
"""The expressions whose operands the checker may pass over after an error."""


class Occurrence(NamedTuple):
    """A name in the text, and what it means there."""

    at: int
    name: str
    """As it is spelled here, which may be an alias."""
    symbol: Symbol
    kind: Kind
    is_declaration: bool = False
    type: Type | None = None
    """The type of a variable or a field."""
    is_mutable: bool = False
    permission: Permission | None = None
    """A variable's permission, if that is written."""

    @property
    def end(self) -> int:
        return self.at + len(self.name)


@dataclass
class ItemIndex:
    """Positions count from the item."""

    occurrences: dict[tuple[int, Kind], Occurrence] = field(default_factory=dict)
    """By position and kind: the `x` of `Point { x }` is both a field and a variable."""
    untyped: set[int] = field(default_factory=set)
    """Where variables are declared whose type could be written and is not."""

    def add(self, occurrence: Occurrence) -> None:
        self.occurrences[occurrence.at, occurrence.kind] = occurrence


class IndexRecorder:
    """Records the items of one module. The checker also visits others, when it evaluates compile-time code."""

    def __init__(self, module: str, outline: dict[str, ast.Item]) -> None:
        self.items: dict[str, ItemIndex] = defaultdict(ItemIndex)
        self._module = module
        self._outline = outline
        self._checked: set[tuple[int, int]] = set()

    def _add(self, cx: Context, occurrence: Occurrence) -> None:
        if cx.module == self._module and not cx.header.is_generated:
            self.items[cx.header.key].add(occurrence)

    def expression(self, cx: Context, node: ast.Expression, wanted: Type, checked: typed.Expression) -> None:
        self._checked.add((node.at, node.end))
        if isinstance(node, ast.MethodCall) and isinstance(checked, typed.Call) and isinstance(checked.callee, Callee):
            runs = cx.world.item(checked.callee.path)  # on a known type, an implementation and not its interface
            if isinstance(runs, Procedure) and runs.name == node.method.name:
                self.procedure(cx, runs, node.method)
        if isinstance(node, ast.Field):
            self._access(cx, checked, node.name, node)
        elif isinstance(node, ast.MethodCall) and isinstance(checked, typed.Call):
            self._access(cx, checked.callee, node.method.name, node.method)  # of a field that holds a function
        if (checked.type is ERROR or isinstance(checked, typed.Failed)) and isinstance(node, _OPERATIONS):
            for operand in _operands(node):
                if (operand.at, operand.end) not in self._checked:
                    cx.check(operand, ERROR)

    def _access(self, cx: Context, checked: object, name: str, where: Located) -> None:
        while isinstance(checked, typed.Narrowed):
            checked = checked.base
        if isinstance(checked, typed.Field) and isinstance(checked.base.type, NamedType):
            self._field(cx, checked.base.type, checked.variant, name, where)

    def path(self, cx: Context, path: ast.Path, resolved: Resolved | None) -> None:
        for occurrence in module_occurrences(cx.view, path.segments[:-1]):
            if resolved is None or occurrence.at < resolved.segment.at:
                self._add(cx, occurrence)
        if resolved is not None:
            item, segment = resolved.item, resolved.segment
            self._add(cx, Occurrence(segment.at, segment.name, symbol_at(item.path), kind_of(item)))

    def variable(self, cx: Context, variable: typed.Variable, where: Located) -> None:
        name, key, item = variable.name, cx.header.key, self._outline.get(cx.header.key)
        if isinstance(item, ast.Binding) and variable.depth <= 1 and variable.at < item.header.end:
            return  # a module-scope binding is no local
        if isinstance(item, ast.TypeDeclaration) and name != "self" and variable.end - variable.at != len(name):
            owner = cx.variables["self"].type if "self" in cx.variables else ERROR  # a bare field in an invariant
            if isinstance(owner, NamedType) and (variant := cx.solver.known_variant(owner)) is not None:
                self._field(cx, owner, variant, name, where)
            return
        parameters = item.parameters if isinstance(item, ast.Procedure) else []
        is_in_condition = variable.at == cx.header.at  # a condition is checked as a procedure of its own
        parameter = next((p for p in parameters if p.name == name and (is_in_condition or p.at == variable.at)), None)
        if parameter is None and is_in_condition:
            return
        at = variable.at if parameter is None else parameter.at
        kind = Kind.VARIABLE if parameter is None else Kind.PARAMETER
        permission = variable.permission if variable.has_written_permission else None
        symbol = Symbol(cx.module, key, name, at)
        self._add(
            cx, Occurrence(where.at, name, symbol, kind, where.at == at, variable.type, variable.is_var, permission)
        )

    def procedure(self, cx: Context, procedure: Procedure, segment: ast.Segment) -> None:
        self._add(cx, Occurrence(segment.at, segment.name, symbol_at(procedure.path), kind_of(procedure)))

    def associated_type(self, cx: Context, path: str, segment: ast.Segment) -> None:
        self._add(cx, Occurrence(segment.at, segment.name, symbol_at(path), Kind.ALIAS))

    def variant(self, cx: Context, owner: NamedType, name: str, where: Located) -> None:
        kind = Kind.STATE if cx.solver.kind(owner) is TypeKind.MODAL else Kind.VARIANT
        self._add(cx, Occurrence(where.end - len(name), name, symbol_at(owner.path, name), kind))

    def _field(self, cx: Context, owner: NamedType, variant: int, name: str, where: Located) -> None:
        shape = cx.solver.variants(owner)[variant]
        key = field_key(None if cx.solver.kind(owner) is TypeKind.RECORD else shape.name, name)
        for part in shape.fields:
            if part.name == name:
                symbol = symbol_at(owner.path, key)
                self._add(cx, Occurrence(where.end - len(name), name, symbol, Kind.FIELD, type=part.type))

    def shape(self, cx: Context, node: ast.RecordLiteral | ast.ShapePattern, owner: NamedType, variant: int) -> None:
        if node.path.state is not None:
            self.variant(cx, owner, node.path.state, node.path)
        for written in node.fields or ():
            self._field(cx, owner, variant, written.name, Extent(written.at, written.at + len(written.name)))

    def match(
        self, cx: Context, node: ast.Match, scrutinee: Type, arms: Sequence[typed.Arm], *, has_value: bool
    ) -> None:
        """An index has no use for it."""


def _operands(node: ast.Node) -> Iterator[ast.Expression]:
    """The expressions directly inside `node`. The name of a callee or of a record is none."""
    for child in astuple(node):
        for each in child if isinstance(child, list) else [child]:
            is_name = isinstance(each, ast.Name | ast.Path) and each.at == node.at
            if isinstance(each, ast.FieldValue):
                yield each.value
            elif isinstance(each, _EXPRESSIONS) and not is_name:
                yield each


def module_occurrences(view: ModuleView, segments: Sequence[ast.Segment]) -> Iterator[Occurrence]:
    """The segments at the start of a path that name modules."""
    for length, segment in enumerate(segments, 1):
        prefix = view.module_prefix(segments[:length], discard)
        if prefix is not None and prefix.module and prefix.length == length:
            yield Occurrence(segment.at, segment.name, Symbol(prefix.module), Kind.MODULE)
