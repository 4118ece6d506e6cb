"""Running the generators of an import cycle, each as soon as all that it needs exists (§16.3.4).

Declarations are worked out only on demand, so it costs little to start them afresh for each attempt. An attempt that
meets a missing name leaves no trace, and is made again after some other generator has run.
"""

import copy
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from compiler.check.exits import valued
from compiler.comptime.blocks import body_of, inner_context
from compiler.comptime.machine import Machine
from compiler.comptime.quotes import Hygiene
from compiler.comptime.session import Session
from compiler.comptime.specs import Declaration
from compiler.comptime.values import EvaluationError, UnfitCodeError
from compiler.declare.cycle import open_cycle
from compiler.declare.module import DeclaringModule
from compiler.diagnostics import Diagnostic, Span, diagnose, has_errors
from compiler.expansions import Origins
from compiler.faults.comptime import BAD_TARGET, CONSTANT_COLLIDES, MEMBER_COLLIDES, PROCEDURE_COLLIDES, TYPE_COLLIDES
from compiler.model.types import UNIT
from compiler.model.world import World
from compiler.syntax import tree as ast

_COLLISIONS = {ast.Procedure: PROCEDURE_COLLIDES, ast.TypeDeclaration: TYPE_COLLIDES, ast.Binding: CONSTANT_COLLIDES}


class _Generator(NamedTuple):
    module: str
    node: ast.Generator


class Expansion:
    def __init__(self, world: World, outlines: Mapping[str, Sequence[ast.Item]]) -> None:
        self.diagnostics: list[Diagnostic] = []
        self.origins: dict[str, Origins] = {module: {} for module in outlines}
        self._session = Session.of(world)
        self.generated = self._session.generated = {module: {} for module in outlines}
        self._written = dict(outlines)
        self._hygiene: dict[str, Hygiene] = {}
        self._members: list[tuple[str, Declaration]] = []

    def outlines(self) -> dict[str, list[ast.Item]]:
        return {module: [*items, *self.generated[module].values()] for module, items in self._written.items()}

    def run(self) -> None:
        waiting = [
            _Generator(module, item)
            for module, items in sorted(self._written.items())
            for item in items
            if isinstance(item, ast.Generator)
        ]
        while waiting:
            lacks: list[Diagnostic] = []
            ran = next((generator for generator in waiting if self._attempt(generator, lacks)), None)
            if ran is None:
                self.diagnostics += lacks
                for (
                    module,
                    node,
                ) in waiting:  # what keeps it from running may be a syntax error, which is not in `lacks`
                    unknown = ast.InvalidItem(node.header, may_declare_anything=True)
                    self._written[module] = [unknown if item is node else item for item in self._written[module]]
                break
            waiting.remove(ran)
        self._check_targets()
        self._session.bodies.clear()

    def _attempt(self, generator: _Generator, lacks: list[Diagnostic]) -> bool:
        """Whether the generator ran, well or badly. If not, its reasons are added to `lacks`."""
        name, node = generator
        session, header = self._session, node.header
        session.bodies.clear()
        found: list[Diagnostic] = []
        module = next(each for each in open_cycle(session.world, self.outlines(), found) if each.name == name)
        found.clear()  # a `use` may be waiting for something that it does not need
        hygiene = copy.deepcopy(self._hygiene.get(name) or Hygiene(0, node.spelled))
        machine = Machine(session, Span(name, header.key, header.at, header.end), hygiene)
        cx = inner_context(session.context(name, header), "comptime::codegen")
        try:
            machine.evaluate(body_of(cx, valued(cx, node.body, UNIT), node.body), {})
        except UnfitCodeError as error:
            lacks += error.diagnostics or found
            return False
        except EvaluationError as error:
            self.diagnostics += machine.explain(error)
            return True
        self._hygiene[name] = hygiene
        self.diagnostics += cx.report.diagnostics + machine.remarks
        for declaration in machine.declarations:
            self._add(module, declaration)
        return True

    def _add(self, module: DeclaringModule, declaration: Declaration) -> None:
        item, generated = declaration.items[0], self.generated[module.name]
        key, owner = item.header.key, item.header.owner
        if key in module.items or key in generated or key in module.scope.names:
            fault = MEMBER_COLLIDES if owner else _COLLISIONS[type(item)]
            self.diagnostics.append(diagnose(fault, declaration.call, name=item.header.name))
            return
        self._members += [(module.name, declaration)] if owner else []
        for each in declaration.items:
            if each.header.key in generated or each.header.key in module.items:
                self.diagnostics.append(diagnose(MEMBER_COLLIDES, declaration.call, name=each.header.name))
            else:
                generated[each.header.key] = each
                self.origins[module.name][each.header.key] = declaration.origins

    def _check_targets(self) -> None:
        outlines = self.outlines()
        for module, declaration in self._members:
            owner = declaration.items[0].header.owner
            if not any(isinstance(item, ast.TypeDeclaration) and item.header.key == owner for item in outlines[module]):
                if not has_errors(self.diagnostics):
                    self.diagnostics.append(diagnose(BAD_TARGET, declaration.call, type=owner))
                for item in declaration.items:
                    self.generated[module].pop(item.header.key, None)
