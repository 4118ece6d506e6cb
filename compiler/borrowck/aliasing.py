"""Which of the things outside a body may be one object, although the body reaches them by different roots."""

from collections.abc import Collection

from compiler.borrowck.contents import holds_pointers, may_nest, reached_types, viewed_types
from compiler.borrowck.origins import ARGUMENT, VARIABLE, Root
from compiler.mir import tree as mir
from compiler.model.entries import Container, Global
from compiler.model.solver import Solver
from compiler.model.types import SHARED, FunctionType, PointerType, SliceType, Type, parts_of


class Aliasing:
    def __init__(self, body: mir.Body, solver: Solver, aliased_captures: Collection[int]) -> None:
        self._locals = body.locals
        self._solver = solver
        self._aliased_captures = aliased_captures
        self._answers: dict[tuple[Root, Root], bool] = {}

    def may_alias(self, viewed: Root, written: Root) -> bool:
        """Whether the paths below two roots say nothing about whether they overlap."""
        if viewed.kind not in (ARGUMENT, VARIABLE) or written.kind not in (ARGUMENT, VARIABLE):
            return False
        if (viewed, written) not in self._answers:
            self._answers[viewed, written] = self._may_meet(viewed, written) and self._types_allow(viewed, written)
        return self._answers[viewed, written]

    def is_shared(self, root: Root) -> bool:
        if root.kind == VARIABLE:
            return self._solver.world.get(Global, root.name).permission is SHARED
        return self._locals[root.number + (root.kind == ARGUMENT)].permission is SHARED

    def _may_meet(self, viewed: Root, written: Root) -> bool:
        """A caller never passes a module variable to a callee that writes it, so that case needs no care here."""
        if viewed == written:
            return not self._is_one_object(viewed)
        if viewed.depth and written.depth and viewed.number == written.number:
            return True
        return self._is_open(viewed) or self._is_open(written) or (viewed.kind, written.kind) == (VARIABLE, ARGUMENT)

    def _is_open(self, root: Root) -> bool:
        """Whether the caller may reach `root` in other ways too: it is `shared`, or behind a pointer."""
        return root.kind == ARGUMENT and (
            self.is_shared(root)
            or root.number in self._aliased_captures
            or (root.depth > 0 and holds_pointers(self._solver, self._declared_type(root)))
        )

    def _is_one_object(self, root: Root) -> bool:
        return not root.depth or (root.depth == 1 and isinstance(self._declared_type(root), PointerType | SliceType))

    def _declared_type(self, root: Root) -> Type:
        if root.kind == VARIABLE:
            return self._solver.world.get(Global, root.name).type
        local = self._locals[root.number + 1]
        return parts_of(local.type)[0] if local.is_reference else local.type

    def _types_allow(self, first: Root, second: Root) -> bool:
        """Two objects overlap only if one is a part of the other."""
        ones, others = self._object_types(first), self._object_types(second)
        if ones is None or others is None:
            return True
        return any(may_nest(self._solver, one, other) for one in ones for other in others)

    def _object_types(self, root: Root) -> list[Type] | None:
        """None if a closure or an arena hides them."""
        type_ = self._declared_type(root)
        reached = reached_types(self._solver, type_)
        if any(
            self._solver.container(each) is Container.ARENA or (root.depth and isinstance(each, FunctionType))
            for each in reached
        ):
            return None
        return viewed_types(self._solver, type_) if root.depth else [type_]
