"""Random C signatures, each with a caller and a callee in both languages that check every scalar they get."""

import random
import shutil
from dataclasses import dataclass, field

from support import MANIFEST

INTEGERS = {
    **{f"{sign}{bits}": f"{'u' * (sign == 'u')}int{bits}_t" for sign in "iu" for bits in (8, 16, 32, 64)},
    "i128": "__int128_t",
    "u128": "__uint128_t",
}
GRANTS = "ffi::call, unsafe::ptr, unsafe::transmute, panic, io::write"


@dataclass
class Value:
    """How each language makes it, and tests that the expression put for `@` equals it."""

    cursive: str
    c: str
    cursive_test: str
    c_test: str


def within(test, place):
    return test.replace("@", place)


@dataclass
class Scalar:
    name: str
    c: str

    def value(self, rng):
        if self.name == "bool":
            text = c = rng.choice(["true", "false"])
        elif self.name[0] == "f":
            c = str(rng.randrange(-4000, 4000) / 4)
            text = c + self.name
        elif self.name[0] == "*":
            number = rng.getrandbits(47) >> 16  # so that it fits a pointer of 32 bits
            text, c = f"pointer({number})", f"(void *){number}"
        else:
            bits = int(self.name[1:])
            number = rng.getrandbits(bits) - (self.name[0] == "i") * (1 << bits - 1)
            high, low = divmod(number % (1 << 128), 1 << 64)
            text, c = str(number), f"({self.c})((__uint128_t){high}u << 64 | {low}u)"
        return Value(text, c, f"@ == {text}", f"@ == {c}")

    def declared(self, name):
        return f"{self.c} {name}"


@dataclass
class Array:
    element: object
    length: int

    @property
    def name(self):
        return f"[{self.element.name}; {self.length}]"

    def declared(self, name):
        return self.element.declared(f"{name}[{self.length}]")

    def value(self, rng):
        parts = [self.element.value(rng) for _ in range(self.length)]
        return joined(
            parts, [f"@[{index}]" for index in range(self.length)], f"[{', '.join(p.cursive for p in parts)}]"
        )


def joined(parts, places, cursive):
    return Value(
        cursive,
        f"{{{', '.join(part.c for part in parts)}}}",
        " && ".join(within(part.cursive_test, place) for part, place in zip(parts, places, strict=True)),
        " && ".join(within(part.c_test, place) for part, place in zip(parts, places, strict=True)),
    )


@dataclass
class Named:
    name: str

    def declared(self, name):
        return f"{self.name} {name}"


@dataclass
class Record(Named):
    fields: list
    option: str

    def definitions(self):
        fields = ", ".join(f"f{index}: {type_.name}" for index, type_ in enumerate(self.fields))
        members = " ".join(f"{type_.declared(f'f{index}')};" for index, type_ in enumerate(self.fields))
        attribute = f"__attribute__(({self.option.replace('align', 'aligned')}))" if self.option else ""
        return (
            f"[[repr({', '.join(filter(None, ['C', self.option]))})]] public record {self.name} {{ {fields} }}",
            f"typedef struct {attribute} {{ {members} }} {self.name};",
        )

    def value(self, rng):
        parts = [type_.value(rng) for type_ in self.fields]
        fields = ", ".join(f"f{index}: {part.cursive}" for index, part in enumerate(parts))
        return joined(parts, [f"@.f{index}" for index in range(len(parts))], f"{self.name} {{ {fields} }}")


@dataclass
class Wrapper(Named):
    inner: object

    def definitions(self):
        return (
            f"[[repr(transparent)]] public record {self.name} {{ inner: {self.inner.name} }}",
            f"typedef {self.inner.declared(self.name)};",
        )

    def value(self, rng):
        part = self.inner.value(rng)
        return Value(
            f"{self.name} {{ inner: {part.cursive} }}", part.c, within(part.cursive_test, "@.inner"), part.c_test
        )


@dataclass
class Enum(Named):
    tag: str
    first: int
    payloads: list = field(default_factory=list)

    def definitions(self):
        if not self.payloads:
            variants, c = f"V0 = {self.first}, V1", INTEGERS[self.tag]
        else:
            variants = ", ".join(f"V{index}({type_.name})" for index, type_ in enumerate(self.payloads))
            members = " ".join(f"{type_.declared(f'v{index}')};" for index, type_ in enumerate(self.payloads))
            c = f"struct {{ {INTEGERS[self.tag]} tag; union {{ {members} }} as; }}"
        return (
            f'[[repr(C, tag_type = "{self.tag}")]] public enum {self.name} {{ {variants} }}',
            f"typedef {c} {self.name};",
        )

    def value(self, rng):
        index = rng.randrange(2)
        variant = f"{self.name}::V{index}"
        if not self.payloads:
            number = self.first + index
            return Value(variant, str(number), f"@ as {self.tag} == {number}", f"@ == {number}")
        part, name = self.payloads[index].value(rng), f"in_{self.name}"
        return Value(
            f"{variant}({part.cursive})",
            f"{{{index}, {{.v{index} = {part.c}}}}}",
            f"(match @ {{ {variant}({name}) => {within(part.cursive_test, name)}, _ => false }})",
            f"@.tag == {index} && {within(part.c_test, f'@.as.v{index}')}",
        )


FLOATS = [Scalar("f32", "float"), Scalar("f64", "double")]
SCALARS = [
    *(Scalar(*pair) for pair in INTEGERS.items()),
    *FLOATS * 4,
    Scalar("bool", "bool"),
    Scalar("*mut ()", "void *"),
]


def random_types(rng, count):
    """Most are small, since those are the ones that go in registers."""
    types, simple = [], []
    for index in range(count):
        name, kind = f"T{index}", rng.random()
        pool = [rng.choice(FLOATS)] if rng.random() < 0.25 else SCALARS + simple[-6:]
        parts = [rng.choice(pool) for _ in range(rng.choice([1, 1, 2, 2, 2, 3, 4, 5]))]
        if kind < 0.08:
            made = Wrapper(name, parts[0])
        elif kind < 0.22:
            tag = rng.choice(["u8", "i8", "i16", "u32", "i64"])
            made = Enum(name, tag, -100 if tag[0] == "i" else 200, [parts[0], parts[-1]] if kind < 0.16 else [])
        else:
            parts = [Array(part, rng.randint(1, 3)) if rng.random() < 0.15 else part for part in parts]
            made = Record(name, parts, rng.choice(["", "", "", "", "", "", "packed", "align(16)"]))
        types.append(made)
        simple += [made] if len(parts) <= 2 else []
    return types


def random_sources(seed, count):
    """A Cursive program that prints `count` if all is well, and the C that it needs."""
    rng = random.Random(seed)
    types = random_types(rng, 40)
    cursive, c = map(list, zip(*(type_.definitions() for type_ in types), strict=True))
    calls = []
    for number in range(count):
        pool = rng.choice([types, types + SCALARS, types + FLOATS * 20, SCALARS[:10] * 3 + types])
        parameters, result = [rng.choice(pool) for _ in range(rng.randrange(13))], rng.choice(types + SCALARS)
        values, returned = [type_.value(rng) for type_ in parameters], result.value(rng)
        names = [f"p{index}" for index in range(len(parameters))]
        both = list(zip(names, parameters, values, strict=True))
        signature = f"({', '.join(f'{name}: {type_.name}' for name, type_, _ in both)}): {result.name}"
        prototype = ", ".join(type_.declared(name) for name, type_, _ in both) or "void"
        cursive += [
            f"extern procedure in_c{number}{signature} [[ {GRANTS} ]]",
            f"extern procedure from_c{number}() [[ {GRANTS} ]]",
            f"public extern procedure in_cursive{number}{signature} [[ {GRANTS} ]] {{",
            *(f"    assert({within(value.cursive_test, name)})" for name, _, value in both),
            f"    result {returned.cursive}\n}}",
            f"procedure both{number}() [[ {GRANTS} ]] {{",
            f"    let got: {result.name} = unsafe {{ result in_c{number}({', '.join(v.cursive for v in values)}) }}",
            f"    assert({within(returned.cursive_test, 'got')})",
            f"    unsafe {{ from_c{number}() }}\n}}",
        ]
        c += [
            f"{result.declared(f'in_cursive{number}')}({prototype});",
            f"{result.declared(f'in_c{number}')}({prototype}) {{",
            *(f"    CHECK({within(value.c_test, name)});" for name, _, value in both),
            f"    {result.declared('made')} = {returned.c};\n    return made;\n}}",
            f"void from_c{number}(void) {{",
            *(f"    {type_.declared(name)} = {value.c};" for name, type_, value in both),
            f"    {result.declared('got')} = in_cursive{number}({', '.join(names)});",
            f"    CHECK({within(returned.c_test, 'got')});\n}}",
        ]
        calls.append(f"    both{number}()")
    cursive += [
        "procedure pointer(address: usize): *mut () [[ unsafe::transmute ]] {",
        "    result unsafe { result transmute::<usize, *mut ()>(address) }\n}",
        f"public procedure main(): i32 [[ {GRANTS} ]] {{",
        *calls,
        f'    println("{count}")\n    result 0\n}}',
    ]
    preamble = [
        *(f"#include <{name}.h>" for name in ("stdbool", "stdint", "stdio", "stdlib")),
        '#define CHECK(holds) if (!(holds)) { fprintf(stderr, "peer.c:%d\\n", __LINE__); exit(1); }',
    ]
    return "\n".join(cursive) + "\n", "\n".join(preamble + c) + "\n"


def write_random_project(project, seed, count, prefix=""):
    """gcc builds the C side if there is one, and else the tool's own C compiler does."""
    cursive, c = random_sources(seed, count)
    project.modules(main=cursive).write("peer.c", c)
    native = 'sources = ["peer.c"]'
    if shutil.which(f"{prefix}gcc") and shutil.which(f"{prefix}ar"):
        for command in (["gcc", "-O1", "-fPIC", "-w", "-c", "peer.c"], ["ar", "rcs", "libpeer.a", "peer.o"]):
            done = project.call([prefix + command[0], *command[1:]])
            assert done.returncode == 0, done.stderr
        native = 'libraries = ["peer"]\nlibrary-folders = ["."]'
    project.write("Cursive.toml", f"{MANIFEST}\n[native]\n{native}\n")
