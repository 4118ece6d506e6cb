"""Groups of commands, and options that are declared once for many of them."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, Concatenate, TypeVar

import typer

from cursive_pkg.cli.help import DescribedCommand, DescribedGroup

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Shared = TypeVar("_Shared")


class Commands(typer.Typer):
    """A group of commands with our help."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(cls=DescribedGroup, no_args_is_help=True, **settings)

    def command(self, *arguments: Any, **settings: Any) -> Callable[[_Function], _Function]:
        return super().command(*arguments, cls=DescribedCommand, **settings)

    def sharing(
        self,
        options: Callable[..., _Shared],
        carry_out: Callable[[_Shared, Callable[[], Any]], int] = lambda _, command: command(),
    ) -> Callable[[Callable[Concatenate[_Shared, ...], object]], None]:
        """A decorator for commands that also take the parameters of `options`, and get its result as their first.

        `carry_out` calls the command, and gives the exit status.
        """
        common = inspect.signature(options).parameters

        def register(function: Callable[Concatenate[_Shared, ...], object]) -> None:
            def command(**values: Any) -> None:
                shared = options(**{name: values.pop(name) for name in common})
                raise typer.Exit(carry_out(shared, partial(function, shared, **values)))

            _, *own = inspect.signature(function).parameters.values()
            command.__signature__ = inspect.Signature([*own, *common.values()])  # type: ignore[attr-defined]
            self.command(function.__name__, help=function.__doc__)(command)

        return register
