"""What the evaluations of one action share: the code that has been lowered, and what each module has used up."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import cast

from msgspec import Struct

from compiler.check import build
from compiler.check import tree as typed
from compiler.check.bodies import check_procedure, new_context
from compiler.check.context import Context
from compiler.check.contracts.conditions import condition_function
from compiler.comptime.values import EvaluationError, UnfitCodeError
from compiler.diagnostics import Diagnostic, Span, has_errors
from compiler.faults.comptime import CYCLE, IMPURE
from compiler.flow.drop_elaboration import elaborate_drops
from compiler.mir import tree as mir
from compiler.mir.builder import FaultyBodyError
from compiler.mir.lowering import lower_function
from compiler.model.builtin import is_std
from compiler.model.conditions import origin_of
from compiler.model.entries import Procedure
from compiler.model.solver import Solver
from compiler.model.types import NEVER, Type
from compiler.model.world import World
from compiler.packages import package_of
from compiler.syntax import tree as ast
from compiler.tables import CONFIGURATION, GENERATED, WRITTEN, decoder, table_name


class Session:
    def __init__(self, world: World) -> None:
        self.world = world
        self.generated: dict[str, dict[str, ast.Item]] = {}
        """The items generated so far, for the modules that are being declared."""
        self.memory: dict[str, dict[Span, int]] = defaultdict(dict)
        """The bytes allocated, by module and by outermost block, since a block may be evaluated again."""
        self.types: dict[int, Type] = {}
        """The types whose ids have been asked for."""
        self.bodies: dict[str, mir.Body] = {}
        self._running: set[Span] = set()

    @staticmethod
    def of(world: World) -> Session:
        if world.comptime is None:
            world.comptime = Session(world)
        return cast(Session, world.comptime)

    def syntax(self, path: str) -> ast.Item:
        module, _, key = path.rpartition("::")
        if key in self.generated.get(module, ()):
            return self.generated[module][key]
        data = self.world.ask(table_name(WRITTEN, module), key) or self.world.ask(table_name(GENERATED, module), key)
        assert data is not None, f"{path} has no syntax"
        item: ast.Item = decoder(ast.Item).decode(data)
        return item

    def setting(self, module: str, key: str) -> str:
        return (self.world.ask(table_name(CONFIGURATION, package_of(module)), key) or b"").decode()

    def context(self, module: str, header: ast.Header) -> Context:
        return new_context(Solver(self.world), module, header, [])

    def body(self, declared: Procedure) -> mir.Body:
        if declared.path not in self.bodies:
            node = self.syntax(origin := origin_of(declared.path))
            assert isinstance(node, ast.Procedure | ast.TypeDeclaration)
            cx = self.context(declared.module, node.header)
            if origin != declared.path or isinstance(node, ast.TypeDeclaration):
                function = condition_function(cx, node, declared.path.removeprefix(origin), declared)
            elif not is_std(origin) and any(isinstance(part, ast.Unsafe) for part in nodes_in(node.body)):
                raise EvaluationError(IMPURE, what=f"`{declared.name}`, which has an `unsafe` block")
            else:
                function = check_procedure(cx, node, declared)
            self.bodies[declared.path] = lowered(cx, function)
        return self.bodies[declared.path]

    @contextmanager
    def running(self, place: Span, what: str) -> Iterator[None]:
        if place in self._running:
            raise EvaluationError(CYCLE, what=what)
        self._running.add(place)
        try:
            yield
        finally:
            self._running.remove(place)


def giving(value: typed.Expression, steps: Sequence[typed.Expression]) -> typed.Function:
    """The function that takes `steps`, and then gives `value`."""
    label = typed.Label()
    body = build.block(value, *steps, typed.Leave(NEVER, value.at, value.end, label, value))
    return typed.Function([], value.type, typed.Target(value.type, value.at, value.end, label, body))


def lowered(cx: Context, function: typed.Function) -> mir.Body:
    """`cx` has reported on `function` alone."""
    diagnostics = cx.report.diagnostics
    try:
        if not has_errors(diagnostics):
            body = lower_function(cx.solver, f"{cx.module}::{cx.header.key}", cx.header.key, function)
            elaborate_drops(body, cx.report)
            if not has_errors(diagnostics):
                return body
    except FaultyBodyError:
        pass
    raise UnfitCodeError(errors_among(diagnostics))


def errors_among(diagnostics: list[Diagnostic]) -> list[Diagnostic]:
    return [diagnostic for diagnostic in diagnostics if diagnostic.severity == "error"]


def nodes_in(root: object) -> Iterator[Struct]:
    """All the nodes of a syntax tree, a typed tree or a body. What a variable refers to is not a part of it."""
    waiting = [root]
    while waiting:
        node = waiting.pop()
        if isinstance(node, list | tuple):
            waiting += reversed(node)
        elif isinstance(node, Struct):
            yield node
            if not isinstance(node, typed.Variable):
                waiting += (getattr(node, name) for name in reversed(node.__struct_fields__))
