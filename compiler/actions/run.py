"""Running actions. Each stage's code is loaded only when the stage runs, since most builds need few of them."""

import importlib
import sys
from collections.abc import Callable
from functools import cache

from compiler.actions.crashes import CRASHES, crashed, describe_exception
from compiler.actions.protocol import Action, Result, Stage
from compiler.model.world import World
from compiler.tables import Table, decode, encode

Answer = Callable[[str, str], bytes | None]

_HOMES = {
    Stage.PARSE: "parsing",
    Stage.DECLARE: "declaring",
    Stage.AUDIT: "auditing",
    Stage.CHECK: "checking",
    Stage.LINT: "linting",
    Stage.WHOLE_PROGRAM: "whole_program",
    Stage.BORROW_CHECK: "borrow_checking",
    Stage.PROVE: "proving",
    Stage.GENERATE: "generating",
    Stage.INSTANTIATE: "generating",
    Stage.START: "generating",
    Stage.EXPORT: "exporting",
    Stage.LOCATE: "locating",
    Stage.SHOW: "listing",
}
_RECURSION_LIMIT = 200_000
"""The parser bounds the depth of a tree, and each phase takes a few frames a level."""


def load(stage: Stage) -> Callable[[Action, World], Result]:
    function: Callable[[Action, World], Result] = getattr(
        importlib.import_module(f"compiler.actions.{_HOMES[stage]}"), stage
    )
    return function


def run_action(action: Action, answer: Answer) -> Result:
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _RECURSION_LIMIT))
    world, function = World(answer), load(action.stage)
    try:
        result = function(action, world)
    except CRASHES as error:
        return crashed([describe_exception(action.stage, action.subject, error)])
    result.asked = {table: sorted(keys) for table, keys in sorted(world.asked.items())}
    return result


def run_batch(request: bytes, clock: Callable[[], float]) -> bytes:
    """Run several actions against the same tables, and time each. This is what another process is sent."""
    actions, encoded = decode(tuple[list[Action], dict[str, bytes]], request)

    @cache
    def table(name: str) -> Table:
        return decode(Table, encoded[name]) if name in encoded else {}

    return encode(
        [(clock(), run_action(action, lambda name, key: table(name).get(key)), clock()) for action in actions]
    )
