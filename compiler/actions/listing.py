"""The show stage, which lists what an early phase gave."""

from compiler.actions.protocol import IR, LISTING, SOURCE, SYNTAX, Action, Result, ResultMetadata
from compiler.listings import list_body, list_syntax, list_tokens
from compiler.mir.modules import CheckedModule
from compiler.model.world import World
from compiler.syntax.stored import decode_items
from compiler.tables import decode


def show(action: Action, world: World) -> Result:
    inputs = action.inputs
    if SOURCE in inputs:
        text = list_tokens(action.subject, inputs[SOURCE])
    elif SYNTAX in inputs:
        text = "\n".join(list_syntax(item) for item in decode_items(inputs[SYNTAX]))
    else:
        text = "\n\n".join(
            list_body(item.decoded_body()) for item in decode(CheckedModule, inputs[IR]).values() if item.body
        )
    return Result(ResultMetadata(), {LISTING: f"{text}\n".encode()})
