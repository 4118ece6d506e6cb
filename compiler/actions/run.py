"""Running actions. Each stage's code is loaded only when the stage runs, since most builds need few of them."""

import importlib
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial

from compiler.actions.crashes import CRASHES, crashed, describe_exception
from compiler.actions.protocol import Action, Result, Stage
from compiler.model.world import World
from compiler.tables import Table, decode, decoder, encode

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
_EVERYDAY = (
    Stage.PARSE, Stage.DECLARE, Stage.CHECK, Stage.WHOLE_PROGRAM, Stage.BORROW_CHECK, Stage.GENERATE, Stage.LOCATE,
)  # fmt: skip
_RECURSION_LIMIT = 200_000
"""The parser bounds the depth of a tree, and each phase takes a few frames a level."""


def load(stage: Stage) -> Callable[[Action, World], Result]:
    function: Callable[[Action, World], Result] = getattr(
        importlib.import_module(f"compiler.actions.{_HOMES[stage]}"), stage
    )
    return function


def load_for_build() -> None:
    """Load the stages that every build has, and make the decoders of the large trees, before they are needed."""
    from compiler.mir.tree import Body
    from compiler.model.entries import Entry
    from compiler.syntax.tree import Item

    for stage in _EVERYDAY:
        load(stage)
    for tree in (Item, Entry, Body):
        decoder(tree)


def allow_deep_trees() -> None:
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _RECURSION_LIMIT))


def run_action(action: Action, answer: Answer) -> Result:
    allow_deep_trees()
    world, function = World(answer), load(action.stage)
    try:
        result = function(action, world)
    except CRASHES as error:
        return crashed([describe_exception(action.stage, action.subject, error)])
    result.asked = {table: sorted(keys) for table, keys in sorted(world.asked.items())}
    return result


def answerer(tables: Mapping[str, bytes], open_table: Callable[[bytes], Table]) -> Answer:
    """Answers from `tables`, each of which is opened when it is first asked of."""
    opened: dict[str, Table] = {}

    def answer(name: str, key: str) -> bytes | None:
        if name not in opened:
            opened[name] = open_table(tables[name]) if name in tables else {}
        return opened[name].get(key)

    return answer


def run_actions(actions: Iterable[Action], answer: Answer, clock: Callable[[], float]) -> bytes:
    """Run several actions against the same tables, and give each result between its start and its end, encoded."""
    return encode([(clock(), run_action(action, answer), clock()) for action in actions])


def run_batch(request: bytes, clock: Callable[[], float]) -> bytes:
    """`run_actions` for a process that has nothing but the request: the actions, and all their tables."""
    actions, tables = decode(tuple[list[Action], dict[str, bytes]], request)
    return run_actions(actions, answerer(tables, partial(decode, Table)), clock)
