"""Objects that grow by layers, so that an edit in the debug profile runs LLVM on one procedure and not its module.

The items that changed become a further object, and their old definitions are made weak, so that the linker prefers
the new ones. Overridden code stays in its object, and must not be felt there. So a layer is generated afresh when it
names a C symbol that the module has given up. When there are too many layers, all but the first become one.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import NamedTuple

from compiler.actions.item_cache import ItemCache
from compiler.actions.protocol import (
    GRAPH,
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
from compiler.codegen.fingerprinting import nodes_of
from compiler.codegen.objects import complete
from compiler.codegen.unit import Unit, instance_name, linker_name, symbol
from compiler.elf.symbols import weakened
from compiler.model.builtin import is_std
from compiler.model.entries import Callee, module_of
from compiler.model.solver import Solver
from compiler.model.types import NamedType, walk
from compiler.model.world import World
from compiler.packages import OWN_PACKAGE, STD_PACKAGE, package_of
from compiler.tables import decode, encode

_MOST_LAYERS = 32


def references_of(unit: Unit) -> References:
    modules, instances = complete(unit)
    return References(modules, [_request_for(callee, unit.options.is_release) for callee in instances])


@lru_cache(maxsize=1 << 13)
def _request_for(callee: Callee, is_alone: bool) -> InstanceRequest:
    return InstanceRequest(instance_name(callee), "" if is_alone else _family(callee), encode(callee))


def graph_of(unit: Unit, *, has_tests: bool) -> bytes:
    """The output `GRAPH` of a whole unit. That is a list of encoded lists of nodes, so that layers can reuse each."""
    own = [name for name, text in unit.definitions.items() if not text.startswith("define available_externally ")]
    return encode([encode(nodes_of(unit, own, judges_all_callees=has_tests))])


def _family(callee: Callee) -> str:
    """The module whose object an instance joins: one that declares a type of its arguments, else its own.

    What an instance calls mostly has the same arguments, and so is found in the same action.
    """
    paths = [part.path for argument in callee.arguments for part in walk(argument) if isinstance(part, NamedType)]
    homes = [module_of(path) for path in paths if not is_std(path)]
    if homes:
        return max(homes, key=lambda home: (package_of(home) == OWN_PACKAGE, home))
    return STD_PACKAGE if is_std(callee.path) else module_of(callee.path)


class _Layer(NamedTuple):
    keys: list[str]
    """The items whose code in this object is in effect."""
    c_symbols: list[str]
    """The C symbols that any code in this object names, overridden or not."""


class Layers:
    def __init__(self, action: Action, unit: Unit) -> None:
        self._action = action
        self._unit = unit
        # A debugger would show the types and lines of overridden code.
        self._may_grow = unit.options.target.is_elf and not unit.options.has_debug_info
        stored = action.earlier.get(LAYERS) if self._may_grow else None
        self._earlier = [_Layer(*each) for each in decode(list[tuple[list[str], list[str]]], stored)] if stored else []
        reusable = action.earlier[ITEM_RESULTS] if self._earlier else None
        self._item_cache = ItemCache(unit.world, reusable)
        self._symbols: dict[str, Iterable[str]] = {}
        self._redo: dict[str, Callable[[], bytes]] = {}
        self._c_symbols: dict[str, list[str]] = {}
        self._nodes: list[bytes] = []
        self._modules: set[str] = set()
        self._instances: dict[str, InstanceRequest] = {}

    def add(self, key: str, source: bytes, symbols: Iterable[str], define: Callable[[], None]) -> References:
        """Take an item in. `define` adds its `symbols` to the unit, and is called only if no layer has them."""

        def compute(world: World) -> bytes:
            self._unit.start_item(Solver(world))
            define()
            references, nodes = references_of(self._unit), nodes_of(self._unit, map(symbol, symbols))
            return encode((references, sorted(self._unit.named_c_symbols), encode(nodes)))

        source += self._action.inputs[OPTIONS]
        result = self._item_cache.get(key, source, compute)
        references, self._c_symbols[key], nodes = decode(tuple[References, list[str], bytes], result)
        self._nodes.append(nodes)
        self._symbols[key] = symbols
        self._redo[key] = partial(self._item_cache.redo, key, source, compute)
        self._modules.update(references.modules)
        self._instances.update((request.name, request) for request in references.instances)
        return references

    def result(self) -> Result:
        redone, layers, objects = self._item_cache.redone, [], []
        kept = self._symbols.keys() - set(redone)
        c_symbols = self._c_symbols_of(self._symbols)
        for index, layer in enumerate(self._earlier):
            live = [key for key in layer.keys if key in kept]
            if not c_symbols.issuperset(layer.c_symbols) or (index and len(self._earlier) >= _MOST_LAYERS):
                for key in live:
                    self._redo[key]()
            elif live:
                code = self._action.earlier[object_name(index)]
                if live != layer.keys:
                    code = weakened(code, {linker_name(path) for key in live for path in self._symbols[key]})
                layers.append(_Layer(live, layer.c_symbols))
                objects.append(code)
        if redone:
            layers.append(_Layer(redone, sorted(self._c_symbols_of(redone))))
            objects.append(compile_text(self._unit.text(), self._unit.options))
        self._redo.clear()  # a cycle, which would keep all the unit's text
        instances = [request for name, request in self._instances.items() if name not in self._symbols]
        outputs = {object_name(index): code for index, code in enumerate(objects)} | {GRAPH: encode(self._nodes)}
        if self._may_grow:
            outputs |= {ITEM_RESULTS: self._item_cache.encoded(), LAYERS: encode(layers)}
        return Result(ResultMetadata(imports=sorted(self._modules), instances=instances), outputs, worked_on=redone)

    def _c_symbols_of(self, keys: Iterable[str]) -> set[str]:
        return {name for key in keys for name in self._c_symbols[key]}
