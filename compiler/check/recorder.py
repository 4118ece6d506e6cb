"""What the checker can tell an editor as it works: the meaning of each name, and the type of each expression.

A build has no recorder. An editor sets `World.recorder`, checks an item, and ignores the result.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

from compiler.check import tree as typed
from compiler.model.entries import Procedure
from compiler.model.types import NamedType, Type
from compiler.names.paths import Resolved
from compiler.positions import Located
from compiler.syntax import tree as ast

if TYPE_CHECKING:
    from compiler.check.context import Context


class Recorder(Protocol):
    """Each `where` ends with the name that it is about. The checker may tell of one place more than once."""

    def expression(self, cx: Context, node: ast.Expression, wanted: Type, checked: typed.Expression) -> None: ...

    def path(self, cx: Context, path: ast.Path, resolved: Resolved | None) -> None: ...

    def variable(self, cx: Context, variable: typed.Variable, where: Located) -> None: ...

    def procedure(self, cx: Context, procedure: Procedure, segment: ast.Segment) -> None: ...

    def associated_type(self, cx: Context, path: str, segment: ast.Segment) -> None: ...

    def variant(self, cx: Context, owner: NamedType, name: str, where: Located) -> None:
        """A variant of an enum, or a state of a modal type."""

    def shape(self, cx: Context, node: ast.RecordLiteral | ast.ShapePattern, owner: NamedType, variant: int) -> None:
        """A literal or a pattern that names fields."""

    def match(
        self, cx: Context, node: ast.Match, scrutinee: Type, arms: Sequence[typed.Arm], *, has_value: bool
    ) -> None: ...
