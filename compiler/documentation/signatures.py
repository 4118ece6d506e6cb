"""Spelling the signature of an item from its syntax, for documentation and for an editor's hover."""

import json
from collections.abc import Iterable, Sequence
from typing import assert_never

from compiler.documentation.fragments import Fragment, Style, text_of
from compiler.syntax import tree as ast
from compiler.syntax.kinds import ProcedureKind
from compiler.syntax.parts import Part

Fragments = list[Fragment]
_Piece = str | Fragment | Fragments

WIDTH = 88
"""A longer signature is put on several lines."""
_LONGEST_VALUE = 48
_ELLIPSIS = "…"
_NEW_LINE = "\n    "
_RECEIVERS = {"const": "~", "unique": "~!", "shared": "~%"}
_SHOWN_ATTRIBUTES = frozenset({"repr", "extern", "unsafe", "verify", "no_mangle", "reflect"})
"""Those that matter to the users of an item."""


def signature_text(node: ast.Item | Part) -> str:
    return text_of(signature(node))


def signature(node: ast.Item | Part, *, with_conditions: bool = True) -> Fragments:
    """The declaration without its visibility and its body. It is empty for what declares no name, such as an import."""
    match node:
        case ast.FieldDeclaration():
            return _join(_declared(node.name), ": ", _type(node.type))
        case ast.Variant():
            value = _join(" = ", _expression(node.discriminant)) if node.discriminant else []
            return _join(_declared(node.name), _payload(node), value)
        case ast.Transition():
            parameters = _listed(map(_parameter, node.parameters))
            return _join(f"@{node.source}::", _declared(node.name), "(", parameters, f") -> @{node.target}")
    shown = [each for each in node.header.attributes if each.name in _SHOWN_ATTRIBUTES]
    attributes = _join("[[", _listed(map(_attribute, shown)), "]]\n") if shown else []
    return attributes + _item(node, with_conditions)


def spell_type(node: ast.Type) -> Fragments:
    return _type(node)


def _item(node: ast.Item, with_conditions: bool) -> Fragments:
    name = _declared(node.header.name)
    match node:
        case ast.Procedure():
            return _procedure(node, with_conditions)
        case ast.TypeDeclaration():
            head = _join(_keyword(node.kind), " ", name, _parameters(node.generics), _bases(": ", node.contracts))
            behaviors = _join(_keyword("with"), _bases(" ", node.behaviors)) if node.behaviors else []
            return _with_clauses(head, behaviors, _where(node.generics))
        case ast.Interface():
            head = _join(_keyword(node.kind), " ", name, _parameters(node.generics), _bases(": ", node.extends))
            return _with_clauses(head, _where(node.generics))
        case ast.Implementation():
            head = _join(_keyword("behavior"), " ", _path(node.interface), " ", _keyword("for"))
            return _with_clauses(
                _join(head, _parameters(node.generics), " ", _type(node.target)), _where(node.generics)
            )
        case ast.Alias():
            head = _join(_keyword("type"), " ", name, _parameters(node.generics), _bases(": ", node.bounds, " + "))
            return _with_clauses(
                _join(head, _join(" = ", _type(node.type)) if node.type else []), _where(node.generics)
            )
        case ast.Binding():
            return binding_signature(node, node.header.name)
        case ast.Grant():
            return _join(_keyword("grant"), " ", name)
    return []


def binding_signature(node: ast.Binding, name: str) -> Fragments:
    """The signature of one of the names that a binding declares. A short value of a `let` is shown."""
    binding = node.binding
    head = _join(_keyword("var" if binding.mutable else "let"), " ", _declared(name))
    if not isinstance(binding.pattern, ast.NamePattern):
        return head
    value = _expression(binding.value) if binding.value else []
    is_shown = len(text := text_of(value)) <= _LONGEST_VALUE and _ELLIPSIS not in text
    if binding.type is None:
        return _join(head, " = ", value if is_shown else _ELLIPSIS)
    return _join(head, ": ", _type(binding.type), _join(" = ", value) if is_shown and not binding.mutable else [])


def _procedure(node: ast.Procedure, with_conditions: bool) -> Fragments:
    keyword = _keyword("comptime procedure" if node.kind is ProcedureKind.COMPTIME else "procedure")
    opening = _join(keyword, " ", _declared(node.header.name), _parameters(node.generics), "(")
    parameters = [*map(_parameter, node.parameters), *[_join("...")] * node.variadic]
    closing = _join(")", _join(": ", _type(node.result)) if node.result else [])
    head = _join(opening, _listed(parameters), closing)
    if len(text_of(head)) > WIDTH and parameters:
        head = _join(opening, *(_join(_NEW_LINE, each, ",") for each in parameters), "\n", closing)
    return _with_clauses(head, _where(node.generics), _sequent(node.sequent, with_conditions))


def _with_clauses(head: Fragments, *clauses: Fragments) -> Fragments:
    """The clauses follow on the last line of `head` if they all fit there, and else each has a line."""
    parts = [head, *filter(None, clauses)]
    one_line = _listed(parts, " ")
    return one_line if len(text_of(one_line).rpartition("\n")[2]) <= WIDTH else _listed(parts, _NEW_LINE)


def _sequent(node: ast.Sequent | None, with_conditions: bool = True) -> Fragments:
    if node is None:
        return []
    spelled = _listed(map(_grant, node.grants))
    must, will = (", ".join(each.text for each in part) * with_conditions for part in (node.must, node.will))
    if must or will:
        spelled = _join(spelled, " |- " * bool(spelled), f"{must} => {will}".strip() if will else must)
    return _join("[[ ", spelled, " ]]") if spelled else []


def _parameter(node: ast.Parameter) -> Fragments:
    moves = _join(_keyword("move"), " ") if node.moves else []
    match node.type:
        case ast.QualifiedType(qualifier=qualifier, inner=ast.Path(at=at)) if node.name == "self" and at == node.at:
            return _join(moves, _keyword(_RECEIVERS[qualifier]))
        case None:
            return _join(moves, node.name)
    return _join(moves, node.name, ": ", _type(node.type))


def _payload(node: ast.Variant) -> Fragments:
    if node.positional:
        return _join("(", _listed(_type(field.type) for field in node.fields), ")")
    return _join(" { ", _listed(_join(f"{each.name}: ", _type(each.type)) for each in node.fields), " }") * bool(
        node.fields
    )


def _parameters(generics: ast.Generics) -> Fragments:
    def spelled(parameter: ast.GenericParameter) -> Fragments:
        default = _join(" = ", _type(parameter.default)) if parameter.default else []
        if parameter.constant_type is not None:
            return _join(_keyword("const"), f" {parameter.name}: ", _type(parameter.constant_type), default)
        bounds = [
            each.interface
            for each in generics.constraints
            if _is_bound_on(each, parameter) and isinstance(each, ast.Bound)
        ]
        return _join(parameter.name, _bases(": ", bounds, " + "), default)

    return _join("<", _listed(map(spelled, generics.parameters)), ">") if generics.parameters else []


def _is_bound_on(constraint: ast.Node, parameter: ast.GenericParameter) -> bool:
    """Whether the constraint is written at the parameter, and not in a `where`."""
    return isinstance(constraint, ast.Bound) and constraint.subject.at == parameter.at


def _where(generics: ast.Generics) -> Fragments:
    clauses: list[Fragments] = []
    subject = None
    for each in generics.constraints:
        if isinstance(each, ast.Equality):
            clauses.append(_join(_type(each.left), " = ", _type(each.right)))
        elif isinstance(each, ast.GrantBound):
            clauses.append(_join(f"{each.name} <: ", _grant_set(each.grants)))
        elif not any(_is_bound_on(each, parameter) for parameter in generics.parameters):
            start = _join(clauses.pop(), " + ") if each.subject == subject else _join(_type(each.subject), ": ")
            clauses.append(start + _path(each.interface))
            subject = each.subject
    return _join(_keyword("where"), " ", _listed(clauses)) if clauses else []


def _bases(lead: str, paths: Sequence[ast.Path], separator: str = ", ") -> Fragments:
    return _join(lead, _listed(map(_path, paths), separator)) if paths else []


def _type(node: ast.Type) -> Fragments:
    match node:
        case ast.Path():
            return _path(node)
        case ast.Hole():
            return _join("_")
        case ast.NeverType():
            return _join("!")
        case ast.TupleType():
            return _join("(", _listed(map(_type, node.parts)), ")")
        case ast.ArrayType():
            return _join("[", _type(node.element), "; ", _expression(node.length), "]")
        case ast.SliceType():
            return _join("[", _type(node.element), "]")
        case ast.UnionType():
            return _listed((_enclosed(each, ast.FunctionType) for each in node.members), " \\/ ")
        case ast.RawPointerType():
            return _join("*", _keyword("mut" if node.mutable else "const"), " ", _enclosed(node.pointee, ast.UnionType))
        case ast.QualifiedType():
            return _join(_keyword(node.qualifier), " ", _type(node.inner))
        case ast.FunctionType():
            grants = _grant(node.grants[0]) if len(node.grants) == 1 else _grant_set(node.grants)
            head = _join("(", _listed(map(_type, node.parameters)), ") -> ", _type(node.result))
            return _listed(filter(None, [head, _join("! ", grants) * bool(node.grants), _sequent(node.sequent)]), " ")
        case ast.ForeignFunctionType():
            head = _join("[[", _listed(map(_attribute, node.attributes)), "]] ", _keyword("procedure"))
            result = _join(": ", _type(node.result)) if node.result else []
            return _join(head, "(", _listed(map(_type, node.parameters)), ")", result)
        case ast.ForallType():
            return _join(_keyword("forall"), f" {node.generic}. ", _type(node.inner))
        case ast.TransitionType():
            return _join(f"@{node.source} -> @{node.target}")
        case ast.WitnessType():
            return _join(_keyword("witness"), "<", _type(node.subject), ">", f"@{node.state}" * bool(node.state))
        case ast.TypeOf():
            return _join(_keyword("typeof"), "(", _expression(node.operand), ")")
        case ast.ConstantArgument():
            return _expression(node.value)
        case ast.GrantArgument():
            return _grant_set(node.grants)
        case ast.Comptime():
            return _join(_keyword("comptime"), f" {{ {_ELLIPSIS} }}")
    assert_never(node)


def _enclosed(node: ast.Type, looser: type) -> Fragments:
    return _join("(", _type(node), ")") if isinstance(node, looser) else _type(node)


def _path(node: ast.Path) -> Fragments:
    """Segments without arguments between them are one fragment, so that `io::Error` is one link."""
    spelled: Fragments = []
    start = 0
    for end, segment in enumerate(node.segments, 1):
        if segment.arguments is not None or end == len(node.segments):
            text = "::" * bool(start) + "::".join(each.name for each in node.segments[start:end])
            spelled.append(Fragment(text, Style.TYPE, None if start else node))
            start = end
        if segment.arguments is not None:
            spelled += _join("<", _listed(map(_type, segment.arguments)), ">")
    return _join(spelled, f"@{node.state}" * bool(node.state))


def _grant(node: ast.Path) -> Fragments:
    return [Fragment(str(node), Style.GRANT, node)]


def _grant_set(grants: Iterable[ast.Path]) -> Fragments:
    return _join("{", _listed(map(_grant, grants)), "}")


def _attribute(node: ast.Attribute) -> Fragments:
    arguments = _join("(", _listed(map(_attribute, node.arguments)), ")") if node.arguments else []
    return _join(node.name, arguments, _join(" = " * bool(node.name), _expression(node.value)) if node.value else [])


def _expression(node: ast.Expression, depth: int = 0) -> Fragments:
    """The simple forms that constants are written in. Anything else is an ellipsis."""

    def inner(operand: ast.Expression) -> Fragments:
        return _expression(operand, depth + 1)

    def tight(operand: ast.Expression) -> Fragments:
        return _join("(", inner(operand), ")") if isinstance(operand, ast.Binary | ast.Cast) else inner(operand)

    match node if depth < _LONGEST_VALUE else None:
        case ast.Integer(digits=digits, suffix=suffix) | ast.Float(digits=digits, suffix=suffix):
            return [Fragment(digits + suffix, Style.NUMBER)]
        case ast.Boolean(value=truth):
            return [_keyword(str(truth).lower())]
        case ast.String(value=text):
            return [Fragment(json.dumps(text, ensure_ascii=False), Style.STRING)]
        case ast.Character(code=code):
            is_plain = chr(code).isprintable() and chr(code) not in "'\\"
            return [Fragment(f"'{chr(code)}'" if is_plain else f"'\\u{{{code:X}}}'", Style.STRING)]
        case ast.Name(at=at, end=end, name=name):
            return [Fragment(name, path=ast.path_of(name, at, end))]
        case ast.Path() as path:
            return _path(path)
        case ast.Unary(operator=operator, operand=operand):
            return _join(operator + " " * operator.isalpha(), tight(operand))
        case ast.Binary(operator=operator, left=left, right=right):
            return _join(tight(left), f" {operator} ", tight(right))
        case ast.Cast(operand=operand, type=target):
            return _join(tight(operand), " ", _keyword("as"), " ", _type(target))
        case ast.Call(callee=callee, arguments=arguments):
            return _join(inner(callee), "(", _listed(map(inner, arguments)), ")")
        case ast.TypeOperand(type=operand_type):
            return _type(operand_type)
        case ast.Tuple(parts=parts):
            return _join("(", _listed(map(inner, parts)), ")")
        case ast.Array(elements=elements) if len(elements) < _LONGEST_VALUE:
            return _join("[", _listed(map(inner, elements)), "]")
        case ast.RecordLiteral(path=path):
            return _join(_path(path), " { ... }")
    return _join(_ELLIPSIS)


def _keyword(text: str) -> Fragment:
    return Fragment(text, Style.KEYWORD)


def _declared(name: str) -> Fragment:
    return Fragment(name, Style.DECLARED)


def _join(*pieces: _Piece) -> Fragments:
    joined: Fragments = []
    for piece in pieces:
        joined += piece if isinstance(piece, list) else [piece if isinstance(piece, Fragment) else Fragment(piece)]
    return [fragment for fragment in joined if fragment.text]


def _listed(parts: Iterable[Fragments], separator: str = ", ") -> Fragments:
    return [fragment for part in parts for fragment in (Fragment(separator), *part)][1:]
