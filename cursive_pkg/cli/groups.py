"""Groups of commands, and options that are declared once for many of them."""

import inspect
import os
from collections.abc import Callable
from functools import partial, wraps
from typing import Annotated, Any, Concatenate, Literal, TypeVar

import typer

from cursive_pkg.cli.flags import option
from cursive_pkg.cli.help import DescribedCommand, DescribedGroup
from cursive_pkg.request import COLOUR_VARIABLE

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Shared = TypeVar("_Shared")


Colour = Annotated[Literal["auto", "always", "never"] | None, option("color")]


def choose_colour(choice: str | None) -> None:
    """Make the choice hold for every console of this command, and for the daemon's."""
    if choice is not None:
        os.environ[COLOUR_VARIABLE] = choice


class Commands(typer.Typer):
    """A group of commands with our help."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(cls=DescribedGroup, no_args_is_help=True, **settings)

    def command(self, *arguments: Any, **settings: Any) -> Callable[[_Function], _Function]:
        """A decorator for a command. Every command takes `--color`."""
        register = super().command(*arguments, cls=DescribedCommand, **settings)

        def with_colour(function: _Function) -> _Function:
            @wraps(function)
            def command(color: str | None = None, **values: Any) -> Any:
                choose_colour(color)
                return function(**values)

            own = [each for each in inspect.signature(function).parameters.values() if each.name != "color"]
            colour = inspect.Parameter("color", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Colour)
            command.__signature__ = inspect.Signature([*own, colour])  # type: ignore[attr-defined]
            register(command)
            return function

        return with_colour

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
                shared = options(**{name: values.pop(name) for name in common if name in values})
                raise typer.Exit(carry_out(shared, partial(function, shared, **values)))

            _, *own = inspect.signature(function).parameters.values()
            command.__signature__ = inspect.Signature([*own, *common.values()])  # type: ignore[attr-defined]
            self.command(function.__name__, help=function.__doc__)(command)

        return register
