"""The export stage: the C symbols that a program or a library defines, in one object of their own.

Kept apart from their procedures, they never linger in an overridden layer, and each has only its chosen definition.
"""

from compiler.actions.generating import new_unit, whole_object
from compiler.actions.protocol import EXPORTS, HEADER, LIBRARY, Action, Result
from compiler.codegen.foreign import define_entry
from compiler.codegen.header import header_text
from compiler.model.entries import Procedure
from compiler.model.facts import Export
from compiler.model.world import World
from compiler.tables import decode
from compiler.target.options import Linking

_AT_EXIT = """
define weak hidden i32 @atexit(ptr %handler) #0 {
  %status = call i32 @__cxa_atexit(ptr %handler, ptr null, ptr null)
  ret i32 %status
}"""
"""The shared glibc lacks it. A C toolchain would take it from a static library, which we may not have."""


def export(action: Action, world: World) -> Result:
    unit, exports = new_unit(action, world), decode(list[Export], action.inputs[EXPORTS])
    if unit.options.target.linking is Linking.SYSTEM_GLIBC:
        unit.declare("@__cxa_atexit", "i32", ["ptr"] * 3)
        unit.definitions["@atexit"] = _AT_EXIT
    for each in exports:
        define_entry(unit, world.get(Procedure, each.path))
    result = whole_object(action, unit)
    if LIBRARY in action.inputs:
        result.outputs[HEADER] = header_text(unit, action.inputs[LIBRARY].decode(), exports).encode()
    return result
