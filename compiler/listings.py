"""The output of the early phases, for people to read (§2.2.6)."""

from msgspec import Struct

from compiler.diagnostics import Reporter
from compiler.mir import tree as mir
from compiler.model.types import STRING
from compiler.positions import line_and_column
from compiler.syntax import tree as ast
from compiler.syntax.lexer import END, NEWLINE, tokenize
from compiler.syntax.source import decode_source

_POSITIONS = ("at", "end")


def list_tokens(module: str, source: bytes) -> str:
    report = Reporter(module, "", [])
    tokens = tokenize(decode_source(source, report) or "", report)
    lines = []
    for kind, text, start in zip(tokens.kinds, tokens.texts, tokens.starts, strict=True):
        line, column = line_and_column(start)
        if kind != END:
            lines.append(f"{line + 1}:{column + 1}\t{_category(kind, text)}\t{text.strip()}")
    return "\n".join(lines)


def _category(kind: str, text: str) -> str:
    if kind == NEWLINE:
        return "newline"
    if kind != text:
        return kind.removeprefix("a ")
    return "keyword" if text.isalpha() else "operator"


def list_syntax(node: object, indent: str = "") -> str:
    inner = indent + "  "
    if isinstance(node, ast.Path) and node.state is None and not any(segment.arguments for segment in node.segments):
        return f"Path {node}"
    if isinstance(node, Struct):
        fields = [(name, getattr(node, name)) for name in node.__struct_fields__ if name not in _POSITIONS]
        flat = "".join(
            f" {name}={list_syntax(value)}" for name, value in fields if value and not isinstance(value, Struct | list)
        )
        nested = "".join(
            f"\n{inner}{name}: {list_syntax(value, inner)}"
            for name, value in fields
            if value and isinstance(value, Struct | list)
        )
        return type(node).__name__ + flat + nested
    if isinstance(node, list):
        return "".join(f"\n{inner}- {list_syntax(element, inner + '  ')}" for element in node)
    return repr(str(node) if isinstance(node, str) else node)  # a kind is shown as its keyword


def list_body(body: mir.Body) -> str:
    parameters = ", ".join(f"{mode} _{local}" for local, mode in enumerate(body.modes, 1))
    lines = [f"procedure {body.path}({parameters})"]
    lines += [
        f"  _{index}: {local.type}" + f"  // {local.name}" * bool(local.name) for index, local in enumerate(body.locals)
    ]
    for index, block in enumerate(body.blocks):
        lines.append(f" block {index}:")
        lines += [f"  {_step(statement)}" for statement in (*block.statements, block.terminator)]
    return "\n\n".join(["\n".join(lines), *map(list_body, body.closures)])


def _step(node: mir.Node) -> str:
    fields = {name: getattr(node, name) for name in node.__struct_fields__ if name not in _POSITIONS}
    target = f"{_spelled(fields.pop('place'))} = " if isinstance(node, mir.Defining) else ""
    shown = (
        f"{name}={_spelled(value)}"
        for name, value in fields.items()
        if value is not None and value is not False and value != ""
    )
    return f"{target}{type(node).__name__} {' '.join(shown)}".rstrip()


def _spelled(value: object) -> str:
    match value:
        case list():
            return f"[{', '.join(map(_spelled, value))}]"
        case mir.Place():
            return f"_{value.local}" + "".join(map(_spelled, value.steps))
        case mir.Moved():
            return f"move _{value.local}"
        case mir.Constant():
            return repr(value.text) if value.type is STRING else value.text
        case mir.Field():
            return f".{value.variant}:{value.index}" if value.is_payload else f".{value.index}"
        case mir.Element():
            return f"[{_spelled(value.index)}]"
        case mir.Target():
            return ".*"
        case mir.Member() | mir.State() | mir.Contents():
            return f".({value.type})"
    return str(value)
