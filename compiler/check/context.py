"""What the checker knows while it works on one item."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

from compiler.check import tree as typed
from compiler.check.recorder import Recorder
from compiler.diagnostics import Diagnostic, DiagnosticKind, Reporter
from compiler.faults.expressions import TYPE_TOO_LARGE
from compiler.faults.syntax import NOT_COMPILED
from compiler.model.builtin import is_std
from compiler.model.entries import GenericParameter, Mode, Procedure
from compiler.model.facts import Demand, PureCall, VariablePart
from compiler.model.sizes import excess_of
from compiler.model.solver import Solver
from compiler.model.types import ERROR, HOLE, NEVER, UNIQUE, Type, UnionType
from compiler.names.paths import ModuleView, Resolved
from compiler.positions import Located
from compiler.syntax import tree as ast

ValueRule = Callable[["Context", Any, Type], typed.Expression]
"""A rule that checks an expression, given the type that its context wants.

That type may have holes, and is only a hint.
"""
FlowRule = Callable[["Context", Any, "Exit | None"], typed.Expression]
"""A rule that checks a statement, or a construct whose branches give their values to an exit."""


class Reference(NamedTuple):
    """A procedure that a name has resolved to, with what the name says of its generic arguments."""

    procedure: Procedure
    given: Sequence[Type] = ()
    """The procedure's first generic arguments, as far as they are known."""
    dispatched: bool = False


class FormCall(NamedTuple):
    reference: Reference
    segment: ast.Segment | None
    operands: Sequence[ast.Expression | typed.Expression]
    at: int
    end: int
    wanted: Type


FormRule = Callable[["Context", FormCall], typed.Expression]


@dataclass
class Rules:
    values: Mapping[type, ValueRule]
    flows: Mapping[type, FlowRule]
    forms: Mapping[str, FormRule]
    leave: FlowRule


@dataclass(eq=False)
class Exit:
    """Where `result`, `return`, `break` or `continue` goes, and the values that have gone there."""

    wanted: Type | None
    """The type that the values must have, or None if they are discarded."""
    disagreement: DiagnosticKind | None = None
    """The error for values without a common type. If there is none, such values form a union."""
    mismatch: DiagnosticKind | None = None
    label: typed.Label = field(default_factory=typed.Label)
    is_reached: bool = False
    defers: int = 0
    depth: int = 0
    """How many scopes are open at the exit's destination."""
    view_depth: int | None = None
    """In the initialiser of a `<-` binding, the depth of its scope: places from there on out are viewed."""
    pending: list[tuple[typed.Leave, ast.Expression | None]] = field(default_factory=list)
    """The jumps whose value's type is not settled yet, each with its literal, which is checked only once the type is
    known.
    """


@dataclass
class Breakable:
    name: str | None
    end: Exit
    next_iteration: Exit | None = None


@dataclass
class Frame:
    """The state that belongs to one function body: a procedure's or a closure's."""

    grants: set[str]
    returns: Exit | None = None
    results: Exit | None = None
    infers_grants: bool = False
    procedure: Procedure | None = None
    """The procedure, whose callers may answer for the open procedures of a bound. A closure's callers never do."""
    breakables: list[Breakable] = field(default_factory=list)
    labels: set[str] = field(default_factory=set)
    regions: list[typed.Variable] = field(default_factory=list)
    captures: dict[typed.Variable, typed.Capture] = field(default_factory=dict)
    defers: int = 0


@dataclass
class Mentions:
    """What a body says about the rest of the program, besides its calls."""

    bindings: set[str] = field(default_factory=set)
    written: set[VariablePart] = field(default_factory=set)
    written_by_closures: set[VariablePart] = field(default_factory=set)
    demands: list[Demand] = field(default_factory=list)
    symbols: set[str] = field(default_factory=set)
    """The C symbols that the body names."""
    unsynchronised: list[typed.ModuleBinding] = field(default_factory=list)
    """The uses of bindings that can change, apart from those that are safe beside a thread."""
    spawns: bool = False
    has_computed_values: bool = False
    pure_calls: list[PureCall] = field(default_factory=list)
    has_conditions: bool = False


@dataclass
class Usage:
    """What a body uses and reaches, recorded for the warnings."""

    unused: dict[typed.Variable, None] = field(default_factory=dict)
    grants: set[str] = field(default_factory=set)
    unreached: set[int] = field(default_factory=set)
    """The `id` of each statement that cannot be reached."""
    discarded: list[typed.Expression] = field(default_factory=list)
    """The statements whose value is a union."""
    warnings: list[Diagnostic] = field(default_factory=list)


class Context:
    def __init__(self, rules: Rules, view: ModuleView, solver: Solver, header: ast.Header, report: Reporter) -> None:
        self.rules = rules
        self.view = view
        self.world = view.world
        self.module = view.module
        self.solver = solver
        self.header = header
        self.report = report
        self.recorder = cast("Recorder | None", view.world.recorder)
        self.is_trusted = is_std(self.module)
        self.generics: dict[str, GenericParameter] = {}
        self.self_type: Type | None = None
        self.local_items: Mapping[str, str] = header.local_items or {}
        self.postponed: list[Callable[[], None]] | None = None
        """While an item is being declared, the checks that must wait for the others."""
        self.sequent: ast.Sequent | None = None
        self.signature_end: int | None = None
        self.expression_body: ast.ExpressionBody | None = None
        self.undeclared_grants: list[str] = []
        self.hints_at_end: list[Callable[[], None]] = []
        """The hints that depend on the rest of the body."""
        self.mentions = Mentions()
        self.usage = Usage()

        self.frames = [Frame(set())]
        self.frame = self.frames[0]
        self.variables: dict[str, typed.Variable] = {}
        self.scopes: list[dict[str, typed.Variable | None]] = [{}]
        """For each open scope, the names that it declares, with what each hides."""
        self.narrowings: dict[Hashable, typed.Variable] = {}
        self.kept: list[typed.Variable] = []
        self.guarded: list[typed.Variable] = []
        self.reassigned: typed.Variable | None = None
        """The `var` whose new value is being checked."""
        self.tried_pipeline: ast.Pipeline | None = None
        """The pipeline whose two readings `check.pipelines` is trying."""
        self.is_reachable = True
        self.loop_depth = 0
        self.is_unsafe = False
        self.has_witnesses = False
        self.is_predicate = False
        self.is_comptime = False
        self.folds = False
        """Whether a constant is wanted here, so that a call of a compile-time procedure is evaluated on the spot."""

        self.mode = self.default_mode = Mode.DEFAULT
        self.olds: dict[int, typed.Variable] = {}
        """In a postcondition, what holds the `@old` at each position."""
        self.receiver: typed.Variable | None = None
        """The `self` of a method that may change it."""
        self.unsettled: dict[tuple[Hashable, ...] | None, typed.Expression] = {}
        """The parts of `receiver` whose invariants are to be checked as the method ends."""
        self.checked_calls: list[tuple[typed.Guarded, list[tuple[Hashable, ...] | None]]] = []
        """The checks of invariants that follow calls with a value, and the paths of what each checks."""

    def check(self, node: ast.Expression, wanted: Type = HOLE) -> typed.Expression:
        checked = self.rules.values[type(node)](self, node, wanted)
        if self.recorder is not None:
            self.recorder.expression(self, node, wanted, checked)
        if checked.type is NEVER:
            self.is_reachable = False
        return checked

    def flow(self, node: ast.Statement, exit_: Exit | None = None) -> typed.Expression:
        """Check `node` as a statement, or else give its value to `exit_`."""
        if not self.is_reachable:
            self.usage.unreached.add(id(node))
        rule = self.rules.flows.get(type(node))
        if rule is not None:
            return rule(self, node, exit_)
        if exit_ is not None:
            return self.rules.leave(self, node, exit_)
        checked = self.check(cast(ast.Expression, node))
        if type(checked.type) is UnionType:
            self.usage.discarded.append(checked)
        return checked

    def warn(self, where: Located, fault: DiagnosticKind, /, **details: object) -> Diagnostic:
        """Record a warning, which is given only if the item turns out to have no error."""
        return Reporter(self.module, self.header.key, self.usage.warnings)(where, fault, **details)

    def fail(self, where: Located, fault: DiagnosticKind, /, **details: object) -> typed.Failed:
        self.report(where, fault, **details)
        return failed(where)

    def bounded(self, type_: Type, where: Located) -> Type:
        """`type_`, or the error type after reporting that it is too large to work with."""
        excess = excess_of(type_)
        return type_ if excess is None else self.fail(where, TYPE_TOO_LARGE, excess=excess).type

    @contextmanager
    def restating(self, fault: DiagnosticKind | None, only: DiagnosticKind | None = None) -> Iterator[None]:
        """Give what is reported meanwhile the code of `fault`, where the specification has one for that place."""
        known = len(self.report.diagnostics)
        yield
        for diagnostic in self.report.diagnostics[known:]:
            if fault is not None and (only is None or diagnostic.code == only.code):
                diagnostic.code, diagnostic.explanation = fault.code, fault.explanation
                diagnostic.message = fault.message.format(problem=diagnostic.message)

    def not_compiled(self, where: Located, feature: str) -> typed.Failed:
        return self.fail(where, NOT_COMPILED, feature=feature)

    def note_written(self, part: VariablePart) -> None:
        (self.mentions.written if len(self.frames) == 1 else self.mentions.written_by_closures).add(part)

    def later(self, check: Callable[[], None]) -> None:
        if self.postponed is None:
            check()
        else:
            self.postponed.append(check)

    def open_scope(self) -> Mapping[str, str]:
        self.scopes.append({})
        return self.local_items

    def close_scope(self, local_items: Mapping[str, str]) -> None:
        for name, hidden in self.scopes.pop().items():
            if hidden is None:
                self.variables.pop(name, None)
            else:
                self.variables[name] = hidden
        self.local_items = local_items

    @contextmanager
    def scope(self) -> Iterator[None]:
        outer = self.open_scope()
        yield
        self.close_scope(outer)

    def temporary(self, type_: Type, where: Located, role: typed.Role = typed.Role.OWNER) -> typed.Variable:
        """A variable that the program cannot name."""
        return typed.Variable(
            "", type_, where.at, where.end, role, UNIQUE, frame=len(self.frames) - 1, depth=len(self.scopes)
        )

    def resolve(self, path: ast.Path) -> Resolved | None:
        resolved = self.view.resolve(
            path, self.report, self.local_items, lambda: [*self.variables, *self.generics, *self.local_items]
        )
        if self.recorder is not None:
            self.recorder.path(self, path, resolved)
        return resolved


def failed(where: Located) -> typed.Failed:
    return typed.Failed(ERROR, where.at, where.end)
