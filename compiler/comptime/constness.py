"""Which checked expressions are constants: those made of literals, operators, constants and compile-time code."""

from compiler.check import tree as typed
from compiler.check.bodies import check_initialiser
from compiler.comptime.session import Session, nodes_in
from compiler.model.builtin import DERIVABLE, EQ, ORD, is_std
from compiler.model.entries import Callee, Global, Procedure
from compiler.model.types import CONST
from compiler.model.world import World
from compiler.syntax import tree as ast

_CONSTRUCTIONS = (
    typed.Constant, typed.Field, typed.Index, typed.Kept, typed.Static, typed.Retyped, typed.Widened, typed.Sliced,
    typed.Cast, typed.Copy, typed.Length, typed.Unary, typed.Binary, typed.Aggregate, typed.Repeat, typed.Steps,
    typed.Let, typed.Local, typed.ConstantParameter,
)  # fmt: skip
_QUERIES = frozenset({"length", "size_of", "align_of", "type_name", "type_id", "is_copy", "is_sized", "evaluate"})
_COMPARING = (DERIVABLE[EQ], DERIVABLE[ORD])


def is_constant(world: World, root: typed.Expression, seen: frozenset[str] = frozenset()) -> bool:
    for node in nodes_in(root):
        if isinstance(node, typed.ModuleBinding):
            if not _names_constant(world, node.binding, seen):
                return False
        elif isinstance(node, typed.Call):
            if not _is_operator(world, node.callee):
                return False
        elif isinstance(node, typed.Expression) and not isinstance(node, _CONSTRUCTIONS):
            return False
    return True


def _is_operator(world: World, callee: Callee | typed.Expression) -> bool:
    if not isinstance(callee, Callee) or not is_std(callee.path):
        return False
    declared = world.get(Procedure, callee.path)
    return declared.intrinsic in _QUERIES or declared.name in _COMPARING


def _names_constant(world: World, binding: Global, seen: frozenset[str]) -> bool:
    """A cycle passes, since evaluating it is what reports it."""
    if binding.mutable or binding.permission is not CONST:
        return False
    if binding.constant is not None or binding.is_computed or binding.path in seen:
        return True
    session = Session.of(world)
    node = session.syntax(binding.initialiser)
    assert isinstance(node, ast.Binding)
    checked, _ = check_initialiser(session.context(binding.module, node.header), node)
    return is_constant(world, checked, seen | {binding.path})
