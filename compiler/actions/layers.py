"""Objects that grow by layers, so that an edit in the debug profile runs LLVM on one procedure and not its module.

The items that changed become a further object, and their old definitions are made weak, so that the linker prefers
the new ones. When there are too many layers, all is generated afresh.
"""

from collections.abc import Callable, Iterable

from compiler.actions.item_cache import ItemCache
from compiler.actions.protocol import (
    ITEM_RESULTS,
    LAYERS,
    OPTIONS,
    Action,
    InstanceRequest,
    References,
    Result,
    ResultMetadata,
    object_name,
)
from compiler.codegen.backend import compile_text
from compiler.codegen.objects import complete
from compiler.codegen.unit import Unit, instance_name, linker_name
from compiler.elf.symbols import weakened
from compiler.model.entries import Callee, module_of
from compiler.model.solver import Solver
from compiler.model.types import NamedType, walk
from compiler.model.world import World
from compiler.packages import OWN_PACKAGE, package_of
from compiler.tables import decode, encode

_MOST_LAYERS = 8


def references_of(unit: Unit) -> References:
    modules, instances = complete(unit)
    return References(
        modules, [InstanceRequest(instance_name(each), _family(unit, each), encode(each)) for each in instances]
    )


def _family(unit: Unit, callee: Callee) -> str:
    types = [part for argument in callee.arguments for part in walk(argument) if isinstance(part, NamedType)]
    own = [module_of(each.path) for each in types if package_of(each.path) == OWN_PACKAGE]
    return "" if unit.options.is_release else max(own, default="")


class Layers:
    def __init__(self, action: Action, unit: Unit) -> None:
        self._action = action
        self._unit = unit
        layers = decode(list[list[str]], action.earlier[LAYERS]) if LAYERS in action.earlier else []
        self._earlier = layers if len(layers) < _MOST_LAYERS and unit.options.target.is_elf else []
        self._item_cache = ItemCache(unit.world, action.earlier[ITEM_RESULTS] if self._earlier else None)
        self._symbols: dict[str, Iterable[str]] = {}
        self._modules: set[str] = set()
        self._instances: dict[str, InstanceRequest] = {}

    def add(self, key: str, source: bytes, symbols: Iterable[str], define: Callable[[], None]) -> References:
        """Take an item in. `define` adds its `symbols` to the unit, and is called only if no layer has them."""

        def compute(world: World) -> bytes:
            self._unit.start_item(Solver(world))
            define()
            return encode(references_of(self._unit))

        references = decode(References, self._item_cache.get(key, source + self._action.inputs[OPTIONS], compute))
        self._symbols[key] = symbols
        self._modules.update(references.modules)
        self._instances.update((request.name, request) for request in references.instances)
        return references

    def result(self) -> Result:
        redone, layers, objects = self._item_cache.redone, [], []
        kept = self._symbols.keys() - set(redone)
        for index, keys in enumerate(self._earlier):
            if live := [key for key in keys if key in kept]:
                code = self._action.earlier[object_name(index)]
                if live != keys:
                    code = weakened(code, {linker_name(symbol) for key in live for symbol in self._symbols[key]})
                layers.append(live)
                objects.append(code)
        if redone:
            layers.append(redone)
            objects.append(compile_text(self._unit.text(), self._unit.options))
        instances = [request for name, request in self._instances.items() if name not in self._symbols]
        outputs = {object_name(index): code for index, code in enumerate(objects)}
        if not self._unit.c_symbols:  # overridden code would go on needing a C symbol that the program has given up
            outputs |= {ITEM_RESULTS: self._item_cache.encoded(), LAYERS: encode(layers)}
        return Result(ResultMetadata(imports=sorted(self._modules), instances=instances), outputs, worked_on=redone)
