"""Which interfaces a type implements, given the bounds in force, and what follows from that (clause 10)."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple, TypeVar, cast

from msgspec.structs import replace

from compiler.model.builtin import (
    CLONE,
    COPY,
    DISPLAY,
    DROP,
    EQ,
    FIRST_FIT,
    FLOAT,
    HASH,
    INTEGER,
    NONE,
    ORD,
    PRELUDE,
    SIZED,
    UNION_FORWARDERS,
    home_module,
)
from compiler.model.entries import (
    Alias,
    Bound,
    Callee,
    Constraints,
    Container,
    Entry,
    Equality,
    Implementation,
    InterfaceName,
    Procedure,
    TypeKind,
    arguments_for,
    module_of,
)
from compiler.model.numbers import FLOATS, INTEGERS
from compiler.model.structure import Structure
from compiler.model.substitution import Substitution, fits_holes, head_of, infer, substitute
from compiler.model.types import (
    ERASED,
    ERROR,
    HOLE,
    NEVER,
    SELF,
    STRING,
    UNIQUE,
    UNIT,
    ArrayType,
    FunctionType,
    GenericType,
    NamedType,
    PointerType,
    Primitive,
    ProjectedType,
    RawPointerType,
    SliceType,
    Storage,
    TupleType,
    Type,
    UnionType,
    WitnessType,
    is_concrete,
    members_of,
    mentions,
    parts_of,
    without_state,
)
from compiler.model.world import World, providers_key

_STRUCTURAL: dict[type, tuple[str, ...]] = {
    TupleType: (CLONE, EQ, ORD, HASH),
    ArrayType: (CLONE, EQ, ORD, HASH),
    SliceType: (EQ,),
    UnionType: (EQ, CLONE, DISPLAY),
}
_FORWARDER_OF = {member: forwarder for forwarder, member in UNION_FORWARDERS.items()}
_BLANKET = head_of(SELF)
_MAXIMUM_DEPTH = 64
_Value = TypeVar("_Value")


class Applied(NamedTuple):
    """An implementation, with the arguments for which it applies."""

    implementation: Implementation
    arguments: Substitution
    bound: Bound


class Solver(Structure):
    def __init__(self, world: World, constraints: Constraints | None = None) -> None:
        super().__init__(world)
        self.constraints = constraints or Constraints()
        self._depth = 0
        self._is_copy: dict[Type, bool] = {}
        self._needs_drop: dict[Type, bool] = {}
        self._may_panic_in_drop: dict[Type, bool] = {}
        self._holds_views: dict[Type, bool] = {}
        self._is_open: dict[str, bool] = {}

    def under(self, constraints: Constraints) -> Solver:
        return (
            Solver(self.world, constraints)
            if constraints.bounds or constraints.equalities or constraints.grant_bounds or constraints.faulty
            else self
        )

    def sharing(self, key: Hashable, compute: Callable[[Structure], _Value]) -> _Value | None:
        """Only a solver without bounds, and outside any other search, answers as all others would."""
        if self._depth or self.constraints.bounds or self.constraints.equalities or self.constraints.faulty:
            return None
        return self.world.remembered(key, lambda world: compute(Solver(world)))

    # Substitution

    def normalise(self, type_: Type, arguments: Substitution) -> Type:
        return type_ if isinstance(type_, Primitive) else substitute(type_, arguments, self._project)

    def instantiate(self, bound: Bound, arguments: Substitution) -> Bound:
        subject, *rest = (self.normalise(part, arguments) for part in (bound.subject, *bound.arguments))
        return Bound(subject, bound.interface, tuple(rest))

    def interface_arguments(self, bound: Bound) -> Substitution:
        generics = self.world.get(InterfaceName, bound.interface).generics
        return {SELF.name: bound.subject} | arguments_for(generics, bound.arguments)

    def _project(self, projected: ProjectedType) -> Type:
        if self._depth > _MAXIMUM_DEPTH:
            return ERROR
        self._depth += 1
        try:
            for equality in self.constraints.equalities:
                if equality.left == projected:
                    return self.normalise(equality.right, {})
            if not any(bound.interface == projected.interface for bound in self.assumed(projected.subject)):
                for applied in self.applicable(projected.subject, projected.interface, projected.arguments):
                    alias, arguments = self.member(applied, projected.name)
                    if isinstance(alias, Alias):
                        return self.normalise(alias.type or ERROR, arguments)
            return projected
        finally:
            self._depth -= 1

    # Interfaces

    def entailed(self, bounds: Iterable[Bound]) -> list[Bound]:
        """`bounds`, each followed by all that it extends."""
        found: dict[Bound, None] = {}
        for bound in bounds:
            self._entail(bound, (), found)
        return list(found)

    def _entail(self, bound: Bound, trail: tuple[str, ...], found: dict[Bound, None]) -> None:
        if bound not in found and bound.interface not in trail:
            found[bound] = None
            for base in self.world.requirements(bound.interface).extends:
                self._entail(self.instantiate(base, self.interface_arguments(bound)), (*trail, bound.interface), found)

    def has_open_procedures(self, interface: str) -> bool:
        """Whether `interface`, or one that it extends, has a procedure whose implementations may list any grants."""
        if interface not in self._is_open:
            self._is_open[interface] = False  # an interface that extends itself is reported elsewhere
            wanted = self.world.requirements(interface)
            self._is_open[interface] = bool(wanted.open_procedures) or any(
                self.has_open_procedures(base.interface) for base in wanted.extends
            )
        return self._is_open[interface]

    def assumed(self, subject: Type) -> list[Bound]:
        """The bounds that hold for `subject` because the code being checked says so."""
        direct = [bound for bound in self.constraints.bounds if bound.subject == subject]
        if isinstance(subject, ProjectedType):
            for outer in self.assumed(subject.subject):
                if isinstance(alias := self.world.item(f"{outer.interface}.{subject.name}"), Alias):
                    direct += [self.instantiate(bound, self.interface_arguments(outer)) for bound in alias.bounds]
        return self.entailed(direct) if direct else direct

    def providers(self, subject: Type, member: str, modules: Iterable[str] = ()) -> list[str]:
        """The interfaces with a `member` of that name that `subject` might implement."""
        searched = dict.fromkeys((home_module(subject) or PRELUDE, *modules, PRELUDE))
        found = [path for module in searched for path in self.world.names(module, providers_key(member))]
        return list(dict.fromkeys(found))

    def candidates(self, subject: Type, interface: str) -> list[Implementation]:
        """The orphan rule (§10.5.6) leaves two modules in which an implementation can be."""
        modules = dict.fromkeys((home_module(subject) or module_of(interface), module_of(interface)))
        heads = dict.fromkeys((head_of(subject), _BLANKET))
        return [
            found
            for module in modules
            for head in heads
            for found in self.world.implementations(module, interface, head)
        ]

    def apply(self, implementation: Implementation, subject: Type, arguments: Sequence[Type] = ()) -> Applied | None:
        found: dict[str, Type | None] = {parameter.name: None for parameter in implementation.generics}
        written = implementation.bound
        if getattr(subject, "state", None) and self._serves_each_state(implementation):
            subject = without_state(subject)
        for pattern, actual in zip((written.subject, *written.arguments), (subject, *arguments), strict=False):
            infer(pattern, actual, found)
        self.infer_from_constraints(implementation.constraints, found)
        solved = {name: argument or HOLE for name, argument in found.items()}
        bound = self.instantiate(written, solved)
        if bound.subject != subject or self.unmet(implementation.constraints, solved):
            return None
        return Applied(implementation, solved, bound)

    def _serves_each_state(self, implementation: Implementation) -> bool:
        """Whether what is implemented for a value of unknown state holds for one of a known state too.

        It does not if some procedure could give a `Self` of another state, or leave one behind.
        """
        bound = implementation.bound
        if not isinstance(bound.subject, NamedType | PointerType) or bound.subject.state is not None:
            return False
        if bound.interface == DROP or (
            bound.interface == CLONE and not self.world.item(f"{implementation.home}.clone")
        ):
            return True
        return all(
            _only_reads_self(self.world.item(f"{each.interface}.{name}"))
            for each in self.entailed([bound])
            for name in self.world.requirements(each.interface).members
        )

    def applicable(self, subject: Type, interface: str, arguments: Sequence[Type] = ()) -> list[Applied]:
        """The implementations of `interface` for `subject`. A written one hides one that another implies."""
        if self._depth > _MAXIMUM_DEPTH:
            return []
        self._depth += 1
        chosen: dict[Bound, Applied] = {}
        for implementation in sorted(self.candidates(subject, interface), key=lambda candidate: candidate.implied):
            applied = self.apply(implementation, subject, arguments)
            if applied and applied.bound.arguments[: len(arguments)] == tuple(arguments):
                chosen.setdefault(applied.bound, applied)
        self._depth -= 1
        return list(chosen.values())

    def instances(self, subject: Type, interface: str) -> list[Bound]:
        """Each way in which `subject` implements `interface`."""
        assumed = [bound for bound in self.assumed(subject) if bound.interface == interface]
        if assumed:
            return assumed
        if self._is_built_in(subject, interface):
            return [Bound(subject, interface)]
        return [replace(applied.bound, subject=subject) for applied in self.applicable(subject, interface)]

    def _is_built_in(self, subject: Type, interface: str) -> bool:
        if interface == SIZED:
            return not isinstance(subject, SliceType)
        if interface in (COPY, CLONE) and self.is_copy(subject):
            return True
        if interface in _STRUCTURAL.get(type(subject), ()):
            parts = (subject.element,) if isinstance(subject, SliceType) else self.inline_parts(subject)
            return all(self.implements(part, interface) for part in parts)
        return interface == EQ and (subject is UNIT or isinstance(subject, PointerType | RawPointerType))

    def implements(self, subject: Type, interface: str, arguments: tuple[Type, ...] = ()) -> bool:
        if subject in (ERROR, HOLE, NEVER, ERASED) or Bound(subject, interface, arguments) in self.assumed(subject):
            return True
        if self._is_built_in(subject, interface) or subject in self.constraints.faulty:
            return True
        return interface != COPY and bool(self.applicable(subject, interface, arguments))

    def infer_from_constraints(self, constraints: Constraints, found: dict[str, Type | None]) -> None:
        """Solve parameters by equalities, and by bounds that only one implementation meets (§10.6.2)."""
        while unsolved := sum(argument is None for argument in found.values()):
            known = {name: argument or HOLE for name, argument in found.items()}
            for equality in constraints.equalities:
                infer(equality.right, self.normalise(equality.left, known), found)
            for bound in constraints.bounds:
                subject = self.normalise(bound.subject, known)
                if bound.arguments and not mentions(subject, HOLE):
                    wanted = self.instantiate(bound, known).arguments
                    fitting = [
                        way
                        for way in self.instances(subject, bound.interface)
                        if all(map(fits_holes, wanted, way.arguments))
                    ]
                    if bound.interface in FIRST_FIT:  # an item that may be `None` would end an iteration
                        fitting = [way for way in fitting if NONE not in members_of(way.arguments[0])][:1]
                    if len(fitting) == 1:
                        infer(TupleType(bound.arguments), TupleType(fitting[0].arguments), found)
            if unsolved == sum(argument is None for argument in found.values()):
                return

    def unmet(self, constraints: Constraints, arguments: Substitution) -> Bound | Equality | None:
        """The first constraint that `arguments` break."""
        for written in constraints.bounds:
            bound = self.instantiate(written, arguments)
            if not self.implements(bound.subject, bound.interface, bound.arguments):
                return bound
        for equality in constraints.equalities:
            left, right = self.normalise(equality.left, arguments), self.normalise(equality.right, arguments)
            if left != right and not {left, right} & {ERROR, HOLE}:
                return Equality(left, right)
        return None

    # Members

    def member(self, applied: Applied, name: str) -> tuple[Entry | None, Substitution]:
        """What an implementation gives for `name`, and the arguments of the item that holds it.

        A written member wins, then the default of the most derived behavior, then that of the first listed.
        """
        own = f"{applied.bound.interface}.{name}"
        if applied.implementation.implied and self.is_displaced(own, self.entailed(applied.implementation.listed)):
            return self.world.item(own), self.interface_arguments(applied.bound)
        if (written := self.world.item(f"{applied.implementation.home}.{name}")) is not None:
            return written, applied.arguments
        best: tuple[Entry, Bound] | None = None
        for bound in self.entailed(
            self.instantiate(listed, applied.arguments) for listed in applied.implementation.listed
        ):
            default = self.world.item(f"{bound.interface}.{name}")
            bases = self.entailed([bound])
            if _has_default(default) and applied.bound in bases and (best is None or best[1] in bases):
                best = cast(Entry, default), bound
        return (best[0], self.interface_arguments(best[1])) if best else (None, {})

    def is_displaced(self, procedure: str, bounds: Iterable[Bound]) -> bool:
        """Whether one of `bounds` took the name of `procedure` for another signature. It then keeps its default."""
        return any(procedure in self.world.requirements(bound.interface).displaced for bound in bounds)

    def resolve(self, callee: Callee) -> Callee:
        """The procedure that a dispatched callee stands for, unless that depends on a generic parameter.

        Where the compiler derives the procedure, it is the interface's own, which has no body.
        """
        if not callee.dispatched or callee.arguments[0] == ERASED:
            return callee
        interface, _, name = callee.path.rpartition(".")
        inherited = self.world.get(Procedure, callee.path).inherited_generics
        subject, *arguments = callee.arguments[:inherited]
        if any(bound.interface == interface for bound in self.assumed(subject)):
            return callee
        for applied in self.applicable(subject, interface, arguments):
            member, found = self.member(applied, name)
            if isinstance(member, Procedure):
                outer = tuple(
                    found.get(parameter.name, ERROR) for parameter in member.generics[: member.inherited_generics]
                )
                return Callee(member.path, outer + callee.arguments[inherited:])
        if callee.path in _FORWARDER_OF and isinstance(subject, UnionType) and is_concrete(subject):
            return Callee(_FORWARDER_OF[callee.path], (subject,))
        return replace(callee, dispatched=not is_concrete(subject))

    # Properties

    def is_copy(self, type_: Type) -> bool:
        if isinstance(type_, Primitive):
            return True
        if type_ not in self._is_copy:
            self._is_copy[type_] = True  # a type that contains itself is reported elsewhere
            self._is_copy[type_] = self.can_copy(type_, self.is_copy)
        return self._is_copy[type_]

    def may_be_copy(self, type_: Type) -> bool:
        """Whether some choice of generic arguments makes `type_` Copy."""
        return (
            isinstance(type_, GenericType | ProjectedType)
            or self.is_copy(type_)
            or self.can_copy(type_, self.may_be_copy)
        )

    def can_copy(self, type_: Type, can_copy_part: Callable[[Type], bool]) -> bool:
        if isinstance(type_, GenericType | ProjectedType):
            return any(bound.interface == COPY for bound in self.assumed(type_))
        if isinstance(type_, WitnessType):
            return type_.storage is Storage.STACK and type_.permission is not UNIQUE
        if isinstance(type_, FunctionType) or self.destructor(type_) or self._depth > _MAXIMUM_DEPTH:
            return False
        if isinstance(type_, NamedType) and self.kind(type_) is TypeKind.MODAL and not self.candidates(type_, COPY):
            return False
        if isinstance(type_, NamedType) and self.world.shape(type_.path).is_unshared:
            return False
        may_grow = isinstance(type_, NamedType) and bool(type_.arguments)  # only these can nest without end
        self._depth += may_grow
        copies = all(map(can_copy_part, self.inline_parts(type_)))
        self._depth -= may_grow
        return copies

    def needs_drop(self, type_: Type) -> bool:
        if isinstance(type_, Primitive):
            return False
        if type_ not in self._needs_drop:
            shared = self.sharing(("needs drop", type_), lambda inner: cast(Solver, inner)._has_destructors(type_))
            self._needs_drop[type_] = self._has_destructors(type_) if shared is None else shared
        return self._needs_drop[type_]

    def _has_destructors(self, type_: Type) -> bool:
        return not self.is_copy(type_) and any(
            isinstance(part, FunctionType | GenericType | ProjectedType)
            or self.destructor(part)
            or self.container(part)
            for part in self.owned_types(type_)
        )

    def may_panic_in_drop(self, type_: Type) -> bool:
        """Whether destroying a `type_` runs any destructor but those of lists and strings, which only free memory."""
        if type_ not in self._may_panic_in_drop:
            shared = self.sharing(("drop panics", type_), lambda inner: cast(Solver, inner)._runs_other_code(type_))
            self._may_panic_in_drop[type_] = self._runs_other_code(type_) if shared is None else shared
        return self._may_panic_in_drop[type_]

    def _runs_other_code(self, type_: Type) -> bool:
        return any(
            isinstance(part, FunctionType | GenericType | ProjectedType)
            or (self.container(part) is not Container.CONTIGUOUS and self.destructor(part))
            for part in self.owned_types(type_)
        )

    def holds_views(self, type_: Type) -> bool:
        """Whether a value of `type_` may refer to something that it does not own."""
        if isinstance(type_, Primitive):
            return type_ is STRING
        if type_ not in self._holds_views:
            shared = self.sharing(("holds views", type_), lambda inner: cast(Solver, inner)._has_views(type_))
            self._holds_views[type_] = self._has_views(type_) if shared is None else shared
        return self._holds_views[type_]

    def _has_views(self, type_: Type) -> bool:
        return any(
            self.is_view(part) or (isinstance(part, GenericType | ProjectedType) and not self.is_number(part))
            for part in self.owned_types(type_)
        )

    def is_view(self, type_: Type) -> bool:
        return (
            type_ is STRING
            or isinstance(type_, SliceType | PointerType | FunctionType)
            or self.container(type_) is Container.ARENA
        )

    def is_integer(self, type_: Type) -> bool:
        return type_ in INTEGERS or (isinstance(type_, GenericType) and self._assumes(type_, INTEGER))

    def is_float(self, type_: Type) -> bool:
        return type_ in FLOATS or (isinstance(type_, GenericType) and self._assumes(type_, FLOAT))

    def is_number(self, type_: Type) -> bool:
        return self.is_integer(type_) or self.is_float(type_)

    def _assumes(self, type_: Type, interface: str) -> bool:
        return Bound(type_, interface) in self.constraints.bounds


def _has_default(member: Entry | None) -> bool:
    if isinstance(member, Procedure):
        return member.has_body or bool(member.intrinsic)
    return isinstance(member, Alias) and member.type is not None


def _only_reads_self(member: Entry | None) -> bool:
    if not isinstance(member, Procedure):
        return True
    others = [passed.type for passed in member.parameters if passed.type != SELF or passed.is_mutable_view]
    return not any(_holds_self(type_) for type_ in (*others, member.result))


def _holds_self(type_: Type) -> bool:
    return type_ == SELF or (not isinstance(type_, ProjectedType) and any(map(_holds_self, parts_of(type_))))
