"""From a use to the program's own code that it may run, by way of the real instances of generic and derived code.

`list.contains(item)` expands through `std` to `Eq.eq` for the element's type, through a derived `eq` to those of its
fields, and so ends at the `eq` that the program wrote. Where a type is not known, a call through a bound ends at the
group of all the implementations.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice

from msgspec.structs import replace

from compiler.graphs import post_order
from compiler.mir.derived import derive
from compiler.model.builtin import (
    DERIVED_PROCEDURES,
    DROP_FIELDS,
    DROP_MEMBER,
    WITNESS_TABLE,
    is_std,
)
from compiler.model.conditions import origin_of
from compiler.model.entries import Callee, Procedure, arguments_for
from compiler.model.facts import GenericFacts
from compiler.model.nodes import (
    DESTRUCTORS,
    EXPORTS,
    INDIRECT_CODE,
    WITNESSED_VALUES,
    Binding,
    Body,
    Call,
    Destruction,
    Group,
    GroupKind,
    Node,
    Use,
    ValueCall,
)
from compiler.model.solver import Solver
from compiler.model.substitution import Substitution
from compiler.model.types import (
    ERASED,
    FunctionType,
    GenericType,
    ProjectedType,
    Type,
    WitnessType,
    is_concrete,
    walk,
)
from compiler.model.witnesses import preconditions_of, table_of
from compiler.tables import FACTS, decode, table_name
from compiler.whole_program.groups import groups_called_by
from compiler.whole_program.uses import call_of, uses_in

Leaf = Body | Group | Binding

_UNKNOWN = GenericType("any type")
_LARGEST_TYPE, _MOST_INSTANCES = 256, 2000
"""Beyond these a type counts as unknown. Endless instantiation is an error, but a later stage reports it."""
_DESTROYING_INTRINSICS = ("destroy", "destructor")


class Expansion:
    def __init__(self, solver: Solver) -> None:
        self._solver = Solver(solver.world)  # an instance knows nothing of the bounds around its caller
        self._successors: dict[Node, Sequence[Node]] = {}
        self._leaves: dict[Node, list[Leaf]] = {}
        self._instances = Counter[str]()

    def leaves(self, nodes: Iterable[Node]) -> list[Leaf]:
        """The bodies, groups and bindings that `nodes` are, or lead to without passing through another of those."""
        return list(dict.fromkeys(leaf for node in nodes for leaf in self._leaves_of(node)))

    def _leaves_of(self, root: Node) -> list[Leaf]:
        if not isinstance(root, Use):
            return [root]
        if root not in self._leaves:
            reached: list[Node] = post_order([root], self._onward)
            leaves = [node for node in reached if not isinstance(node, Use)]
            self._leaves |= {root: leaves} if leaves else dict.fromkeys(reached, leaves)
        return self._leaves[root]

    def _onward(self, node: Node) -> Sequence[Node]:
        if not isinstance(node, Use):
            return ()
        if node in self._leaves:
            return self._leaves[node]
        if node not in self._successors:
            self._successors[node] = self._expand(node)
        return self._successors[node]

    def _expand(self, use: Use) -> Sequence[Node]:
        match use:
            case ValueCall(FunctionType() as type_):
                return groups_called_by(GroupKind.FUNCTION_VALUES, type_)
            case ValueCall():
                return [EXPORTS]
            case Destruction(type_):
                return [node for part in self._solver.owned_types(type_) for node in self._destroy_part(part)]
            case Call(callee):
                return self._dispatch(callee) if callee.dispatched else self._instance(callee)

    def _destroy_part(self, part: Type) -> Sequence[Node]:
        if part == ERASED:
            return [WITNESSED_VALUES]
        if isinstance(part, GenericType | ProjectedType):
            return [DESTRUCTORS]
        if isinstance(part, FunctionType):
            return groups_called_by(GroupKind.CAPTURES, part)
        destructor = self._solver.destructor(part)
        return [] if destructor is None else [call_of(destructor)]

    def _dispatch(self, callee: Callee) -> Sequence[Node]:
        subject = callee.arguments[0]
        if origin_of(callee.path) != callee.path:  # the precondition of a procedure in a witness's table
            return [Call(Callee(callee.path, callee.arguments))]
        inherited = self._solver.world.get(Procedure, callee.path).inherited_generics
        if all(map(is_concrete, callee.arguments[:inherited])):
            return [call_of(self._solver.resolve(callee))]
        if subject != ERASED and is_std(callee.path):  # an implementation in `std` may call any other bound
            return [INDIRECT_CODE]
        return [Group(GroupKind.IMPLEMENTATIONS, callee.path)]

    def _instance(self, callee: Callee) -> Sequence[Node]:
        declared = self._solver.world.get(Procedure, callee.path)
        if declared.intrinsic in _DESTROYING_INTRINSICS or callee.path in (DROP_MEMBER, DROP_FIELDS):
            return [Destruction(callee.arguments[0])]
        if callee.path == WITNESS_TABLE:
            subject, witness = callee.arguments
            table = table_of(self._solver, witness, subject) if isinstance(witness, WitnessType) else []
            return [*map(Call, table + preconditions_of(self._solver, table)), Destruction(subject)]
        if callee.path in DERIVED_PROCEDURES and not declared.has_body:
            is_known = is_concrete(callee.arguments[0])
            return uses_in(self._solver, [derive(self._solver, callee)]) if is_known else [INDIRECT_CODE]
        self._instances[callee.path] += 1
        is_endless = self._instances[callee.path] > _MOST_INSTANCES
        known = [_UNKNOWN if is_endless or _is_huge(each) else each for each in callee.arguments]
        given = arguments_for(declared.generics, known)
        data = self._solver.world.ask(table_name(FACTS, declared.module), callee.path)
        uses = [self._substituted(use, given) for use in (decode(GenericFacts, data).uses if data else ())]
        return uses if is_std(callee.path) else [Body(callee.path), *uses]

    def _substituted(self, node: Node, given: Substitution) -> Node:
        if isinstance(node, Call):
            arguments = tuple(self._solver.normalise(each, given) for each in node.callee.arguments)
            return Call(replace(node.callee, arguments=arguments))
        if isinstance(node, ValueCall | Destruction):
            return replace(node, type=self._solver.normalise(node.type, given))
        return node


def _is_huge(type_: Type) -> bool:
    return next(islice(walk(type_), _LARGEST_TYPE, None), None) is not None
