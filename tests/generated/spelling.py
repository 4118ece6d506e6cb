"""A generated program as Cursive source."""

import textwrap

from generated import forms as f

GRANTS = "[[ io::write, alloc::heap, panic ]]"
PRELUDE = """use std::mem::Box

record Tracer with Drop {
    number: Box<i32>,
    procedure drop(~!) [[ io::write, panic ]] {
        println("drop {}", *self.number)
        if *self.number < 0 { panic("in a destructor") }
    }
}
procedure tracer(number: i32): Tracer [[ alloc::heap ]] { result Tracer { number: Box::new(number) } }
procedure digest_Tracer(value: Tracer): i64 = *value.number as i64
procedure digest_bool(value: bool): i64 = if value { result 1 } else { result 0 }
procedure mix(before: i64, part: i64): i64 = before.wrapping_mul(31).wrapping_add(part)"""


def program(whole):
    items = [PRELUDE]
    for type_ in (*f.INTEGERS, *f.FLOATS, f.BOOL):
        name = type_.name
        items.append(f"procedure an_{name}(value: {name}): {name} = value")
        items.append(
            f"procedure noted_{name}(value: {name}): {name} [[ io::write ]] "
            f'{{ println("{{}}", digest_{name}(value)); result value }}'
        )
        if type_ != f.BOOL:
            items.append(f"procedure digest_{name}(value: {name}): i64 = value as i64")
    for type_ in whole.types:
        items += [declaration(type_), digest(type_)]
    items += map(procedure, (*whole.helpers, *whole.entries))
    choices = [f'if args[1] == "{entry.name}" {{ {entry.name}() }}' for entry in whole.entries]
    items.append(f"public procedure main(args: [string]): i32 {GRANTS} {braced([*choices, 'result 0'])}")
    return "\n".join(items) + "\n"


def braced(lines):
    return "{\n" + textwrap.indent("\n".join(lines), "    ") + "\n}"


def names(types):
    return ", ".join(type_.name for type_ in types)


def declaration(type_):
    name, parts = type_.name, type_.variants[0]
    if type_.kind == "record":
        members = [f"f{index}: {part.name}," for index, part in enumerate(parts)]
        if type_.has_destructor:
            members.append(f'procedure drop(~!) [[ io::write ]] {{ println("drop {name} {{}}", digest_{name}(self)) }}')
        return f"record {name}{' with Drop' * type_.has_destructor} {braced(members)}"
    if type_.kind == "enum":
        variants = [f"V{index}" + f"({names(each)})" * bool(each) for index, each in enumerate(type_.variants)]
        return f"enum {name} {braced(variants)}"
    if type_.kind == "union":
        members = " \\/ ".join(member.name for [member] in type_.variants)
        return f"type {name} = {members}"
    return f"type {name} = " + (f"({names(parts)})" if type_.kind == "tuple" else f"[{parts[0].name}; {len(parts)}]")


def digest(type_):
    arms = []
    for variant, parts in enumerate(type_.variants):
        bound = [f.Variable(f"p{index}", part, "view") for index, part in enumerate(parts)]
        total = str(variant)
        for index, part in enumerate(parts):
            total = f"mix({total}, digest_{part.name}({f'value[{index}]' if type_.kind == 'array' else f'p{index}'}))"
        arms.append(f"{'_' if type_.kind == 'array' else pattern(f.Parts(type_, variant, bound))} => {total}")
    return f"procedure digest_{type_.name}(value: {type_.name}): i64 = match value {braced(arms)}"


def procedure(node):
    parameters = ", ".join(
        f"{'move ' * (each.role == 'let')}{each.name}: {'unique ' * (each.role == 'unique')}{each.type.name}"
        for each in node.parameters
    )
    result = f": {node.result.name}" if node.result else ""
    return f"procedure {node.name}({parameters}){result} {GRANTS} {code(node.body)}"


def assembled(type_, variant, parts):
    listed = ", ".join(parts)
    if type_.kind == "record":
        return f"{type_.name} {{ {', '.join(f'f{index}: {part}' for index, part in enumerate(parts))} }}"
    if type_.kind == "enum":
        return f"{type_.name}::V{variant}" + f"({listed})" * bool(parts)
    return f"[{listed}]" if type_.kind == "array" else f"tracer({listed})" if type_.kind == "tracer" else f"({listed})"


def pattern(node):
    match node:
        case None:
            return "_"
        case f.Variable():
            return node.name
        case f.Literal():
            return str(node.value).lower()
        case f.Alternatives():
            return " | ".join(map(pattern, node.patterns))
        case f.Parts() if node.type.kind == "union":
            return f"{pattern(node.parts[0])}: {node.type.variants[node.variant][0].name}"
    return assembled(node.type, node.variant, [pattern(part) for part in node.parts])


def operation(node):
    operator, [first, *rest] = node.operator, map(code, node.operands)
    if operator in ("noted", "digest"):
        return f"{operator}_{node.operands[0].type.name}({first})"
    if operator == "as":
        return f"({first} as {node.type.name})"
    if operator[0].isalpha():
        return f"{first}.{operator}({rest[0]})"
    return f"({first} {operator} {rest[0]})" if rest else f"({operator}{first})"


def place(node):
    text, type_ = node.variable.name, node.variable.type
    for step in node.steps:
        is_field = isinstance(step, int)
        text += f".{'f' * (type_.kind == 'record')}{step}" if is_field else f"[{code(step)}]"
        type_ = type_.variants[0][step if is_field else 0]
    return text


def loop(node):
    item, body = node.item, code(node.body)
    if node.condition:
        head = f"{item.name} < {node.source} && {code(node.condition)}"
        return f"var {item.name}: i32 = 0\n'{node.label}: loop {head} {braced([f'{item.name} += 1', body])}"
    source = f"0..{node.source}" if isinstance(node.source, int) else code(node.source)
    return f"'{node.label}: loop {item.name}: {'unique ' * (item.role == 'unique')}{item.type.name} in {source} {body}"


def code(node):
    match node:
        case f.Literal():
            return pattern(node) if node.is_bare else f"an_{node.type.name}({pattern(node)})"
        case f.Place():
            return place(node)
        case f.Move():
            return f"(move {node.variable.name})"
        case f.Operation():
            return operation(node)
        case f.Build() if node.type.kind == "union":
            return f"({code(node.parts[0])} as {node.type.name})"
        case f.Build():
            return f"({assembled(node.type, node.variant, [code(part) for part in node.parts])})"
        case f.Call():
            return f"{node.procedure.name}({', '.join(map(code, node.arguments))})"
        case f.Let():
            keyword = "var" if isinstance(node.pattern, f.Variable) and node.pattern.role == "var" else "let"
            return f"{keyword} {pattern(node.pattern)}: {node.type.name}" + (
                f" = {code(node.value)}" if node.value else ""
            )
        case f.Assign():
            return f"{code(node.place)} {node.operator}= {code(node.value)}"
        case f.Print():
            return f'println("{{}}", {code(node.value)})'
        case f.Discard():
            return code(node.value)
        case f.Defer():
            return f"defer {code(node.body)}"
        case f.Loop():
            return loop(node)
        case f.Jump():
            return " ".join(
                filter(None, (node.keyword, node.label and f"'{node.label}", node.value and code(node.value)))
            )
        case f.Panic():
            return 'panic("on purpose")'
        case f.Block():
            text = f"'{node.label}: " * bool(node.label) + braced(map(code, node.statements))
        case f.If():
            text = f"if {code(node.condition)} {code(node.then)}" + (
                f" else {code(node.otherwise)}" if node.otherwise else ""
            )
        case f.Match():
            arms = [
                f"{pattern(arm.pattern)}{f' if {code(arm.guard)}' if arm.guard else ''} => {code(arm.body)},"
                for arm in node.arms
            ]
            text = f"match {code(node.scrutinee)} {braced(arms)}"
    return f"({text})" if node.type else text
