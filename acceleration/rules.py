"""`python -m acceleration.rules` checks those rules for compiled modules that show in the source.

docs/architecture.md lists all the rules. The others concern values at run time, and show only in the tests.
"""

import ast
import sys
from collections.abc import Iterator, Mapping, Set
from pathlib import Path

from cursive_pkg.accelerator import MODULES

_CHECKOUT = Path(__file__).resolve().parent.parent
_STRUCT = "msgspec.Struct"
_DECODERS = "compiler.tables.decode", "msgspec.msgpack.decode", "msgspec.json.decode"
_STOP_EARLY = "itertools.islice", "itertools.takewhile"
_Function = ast.FunctionDef | ast.AsyncFunctionDef


class _Module:
    def __init__(self, name: str, source: str) -> None:
        self.name = name
        self.nodes = list(ast.walk(ast.parse(source)))
        self.classes = [node for node in self.nodes if isinstance(node, ast.ClassDef)]
        self._imported = {
            alias.asname or alias.name: f"{node.module}.{alias.name}"
            if isinstance(node, ast.ImportFrom)
            else alias.name
            for node in self.nodes
            if isinstance(node, ast.Import | ast.ImportFrom)
            for alias in node.names
        }

    def resolve(self, node: ast.AST) -> str:
        """The qualified name of what an expression names, without type arguments. Empty if it is no name."""
        match node:
            case ast.Name(id=name):
                return self._imported.get(name, f"{self.name}.{name}")
            case ast.Attribute(value=owner, attr=name):
                return f"{self.resolve(owner)}.{name}"
            case ast.Subscript(value=generic):
                return self.resolve(generic)
        return ""


def find_breaches(sources: Mapping[str, str] | None = None, compiled: Set[str] = MODULES) -> list[str]:
    """A message for each breach in `sources`, which are by module name, and by default those of this checkout."""
    modules = [_Module(name, source) for name, source in (sources or _sources()).items()]
    bases = {f"{m.name}.{each.name}": list(map(m.resolve, each.bases)) for m in modules for each in m.classes}
    native = {name for name in bases if name.rpartition(".")[0] in compiled}

    def is_struct(name: str) -> bool:
        return name == _STRUCT or any(is_struct(base) for base in bases.get(name, ()) if base != name)

    found = [f"{name} is listed as compiled, but does not exist" for name in compiled - {m.name for m in modules}]
    structs = set(filter(is_struct, bases))
    for module in modules:
        breaches = list(_misuses(module, native, is_compiled=module.name in compiled))
        breaches += _miscompiled(module, structs) if module.name in compiled else ()
        found += [f"{module.name.replace('.', '/')}.py:{line}: {problem}" for line, problem in breaches]
    return sorted(found)


def _miscompiled(module: _Module, structs: Set[str]) -> Iterator[tuple[int, str]]:
    """What mypyc would accept in a compiled module, and give another meaning."""
    for node in module.nodes:
        if isinstance(node, ast.ClassDef) and f"{module.name}.{node.name}" in structs:
            yield node.lineno, "a compiled module may not declare a `Struct`"
        elif isinstance(node, ast.Global):
            yield node.lineno, "a compiled module may not rebind a global"
        elif isinstance(node, ast.Call) and module.resolve(node.func) in _STOP_EARLY:
            if any(isinstance(argument, ast.GeneratorExp) for argument in node.args):
                yield node.lineno, "a generator expression is not lazy in a compiled module"
        elif isinstance(node, _Function):
            if "functools.cached_property" in map(module.resolve, node.decorator_list):
                yield node.lineno, "`cached_property` caches nothing in a compiled module"
            for call in _eager_searches(node):
                yield call.lineno, "a generator expression is not lazy in a compiled module, unless it stands in `next`"
            for inner in (inner for statement in node.body for inner in ast.walk(statement)):
                if isinstance(inner, _Function) and inner.decorator_list:
                    yield inner.lineno, "a nested function in a compiled module may not have a decorator"


def _eager_searches(function: _Function) -> Iterator[ast.Call]:
    """The calls of `next` on a name that is bound to a generator expression."""
    generators = set()
    for node in ast.walk(function):
        match node:
            case ast.Assign(targets=[ast.Name(id=name)], value=ast.GeneratorExp()):
                generators.add(name)
    for node in ast.walk(function):
        match node:
            case ast.Call(func=ast.Name(id="next"), args=[ast.Name(id=name), *_]) if name in generators:
                yield node


def _misuses(module: _Module, native: Set[str], *, is_compiled: bool) -> Iterator[tuple[int, str]]:
    """The uses of compiled classes that fail at run time."""
    for each in () if is_compiled else module.classes:
        for base in native & set(map(module.resolve, each.bases)):
            yield each.lineno, f"a plain module may not derive from the compiled class `{base}`"
    for node in module.nodes:
        if isinstance(node, ast.Call) and module.resolve(node.func) in _DECODERS:
            for name in native & set(map(module.resolve, ast.walk(node.args[0] if node.args else node))):
                yield node.lineno, f"nothing can be decoded into the compiled class `{name}`"


def _sources() -> dict[str, str]:
    return {
        ".".join(path.relative_to(_CHECKOUT).with_suffix("").parts): path.read_text(encoding="utf-8")
        for package in ("compiler", "cursive_pkg")
        for path in (_CHECKOUT / package).rglob("*.py")
    }


if __name__ == "__main__":
    sys.exit("\n".join(find_breaches()) or 0)
