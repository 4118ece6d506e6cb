"""A workload of loops and records in four languages, about 500 lines a module.

Module i imports modules (i-1)//2 and (i-1)//3, so module 0 is under every other one.
"""

from dataclasses import dataclass
from functools import partial

from projects import SALT, Program, fill

PROCEDURES = 24
RECORDS = 4


@dataclass(frozen=True)
class Language:
    module_path: str
    header: str
    imports: str
    record: str
    procedure: str
    call: str
    entry: str
    entry_step: str
    main_path: str
    main: str
    main_import: str
    main_step: str
    extra_procedure: str


def braced_body(loop: str, test: str) -> str:
    """The statements that all four languages spell alike, given how each wraps a condition."""
    return f"""
    {loop % "i < (b & 7)"} {{
        {test % "(p.x & 1) == 0"} {{
            p.x = (p.x >> 1) + p.z;
        }} else {{
            p.y = (p.y * 3 + lanes[i & 3]) & 65535;
        }}
        i += 1;
    }}
    {test % "a > 600"} {{
        p.z = $call;
    }}
"""


CURSIVE = Language(
    module_path="src/m$i.cursive",
    header="// module $i\n",
    imports="import m$d\n",
    record="\nrecord S$s {\n    x: i64,\n    y: i64,\n    z: i64,\n}\n",
    procedure="\npublic procedure f$k(a: i64, b: i64): i64 {\n    var p = S$s { x: a, y: b, z: $c }\n"
    "    let lanes: [i64; 4] = [a, b, 3, $k]\n    var i: i64 = 0"
    + braced_body("loop %s", "if %s").replace(";", "")
    + "    result (p.x + p.y + p.z) & 65535\n}\n",
    call="m$d::f$k(p.x & 1023, p.y)",
    entry="\npublic procedure entry(a: i64): i64 {\n    var t: i64 = 0\n$steps    result t\n}\n",
    entry_step="    t += f$k(a, t)\n",
    main_path="src/main.cursive",
    main="$imports\npublic procedure main(): i32\n    [[ io::write ]]\n{\n    var t: i64 = 0\n"
    '$steps    println("{}", t)\n    result 0\n}\n',
    main_import="import m$i\n",
    main_step="    t += m$i::entry(t & 1023)\n",
    extra_procedure="\npublic procedure extra$n(a: i64): i64 {\n    result a + $n\n}\n",
)

RUST = Language(
    module_path="src/m$i.rs",
    header="// module $i\n",
    imports="use crate::m$d;\n",
    record="\nstruct S$s {\n    x: i64,\n    y: i64,\n    z: i64,\n}\n",
    procedure="\npub fn f$k(a: i64, b: i64) -> i64 {\n    let mut p = S$s { x: a, y: b, z: $c };\n"
    "    let lanes: [i64; 4] = [a, b, 3, $k];\n    let mut i: i64 = 0;"
    + braced_body("while %s", "if %s").replace("[i & 3]", "[(i & 3) as usize]")
    + "    (p.x + p.y + p.z) & 65535\n}\n",
    call="m$d::f$k(p.x & 1023, p.y)",
    entry="\npub fn entry(a: i64) -> i64 {\n    let mut t: i64 = 0;\n$steps    t\n}\n",
    entry_step="    t += f$k(a, t);\n",
    main_path="src/main.rs",
    main='#![allow(dead_code)]\n$imports\nfn main() {\n    let mut t: i64 = 0;\n$steps    println!("{}", t);\n}\n',
    main_import="mod m$i;\n",
    main_step="    t += m$i::entry(t & 1023);\n",
    extra_procedure="\npub fn extra$n(a: i64) -> i64 {\n    a + $n\n}\n",
)

GO = Language(
    module_path="m$i/m.go",
    header="// module $i\npackage m$i\n",
    imports='import "app/m$d"\n',
    record="\ntype s$s struct {\n    x int64\n    y int64\n    z int64\n}\n",
    procedure="\nfunc F$k(a int64, b int64) int64 {\n    p := s$s{a, b, $c}\n"
    "    lanes := [4]int64{a, b, 3, $k}\n    var i int64 = 0"
    + braced_body("for %s", "if %s").replace(";", "")
    + "    return (p.x + p.y + p.z) & 65535\n}\n",
    call="m$d.F$k(p.x & 1023, p.y)",
    entry="\nfunc Entry(a int64) int64 {\n    var t int64 = 0\n$steps    return t\n}\n",
    entry_step="    t += F$k(a, t)\n",
    main_path="main.go",
    main="package main\n$imports\nfunc main() {\n    var t int64 = 0\n$steps    println(t)\n}\n",
    main_import='import "app/m$i"\n',
    main_step="    t += m$i.Entry(t & 1023)\n",
    extra_procedure="\nfunc Extra$n(a int64) int64 {\n    return a + $n\n}\n",
)

C = Language(
    module_path="m$i.c",
    header='// module $i\n#include "m$i.h"\n',
    imports='#include "m$d.h"\n',
    record="\ntypedef struct {\n    long x;\n    long y;\n    long z;\n} S$s;\n",
    procedure="\nlong m${i}_f$k(long a, long b) {\n    S$s p = {a, b, $c};\n"
    "    long lanes[4] = {a, b, 3, $k};\n    long i = 0;"
    + braced_body("while (%s)", "if (%s)")
    + "    return (p.x + p.y + p.z) & 65535;\n}\n",
    call="m${d}_f$k(p.x & 1023, p.y)",
    entry="\nlong m${i}_entry(long a) {\n    long t = 0;\n$steps    return t;\n}\n",
    entry_step="    t += m${i}_f$k(a, t);\n",
    main_path="main.c",
    main='#include <stdio.h>\n$imports\nint main(void) {\n    long t = 0;\n$steps    printf("%ld\\n", t);\n}\n',
    main_import='#include "m$i.h"\n',
    main_step="    t += m${i}_entry(t & 1023);\n",
    extra_procedure="\nlong extra$n(long a) {\n    return a + $n;\n}\n",
)


def module_text(language: Language, i: int) -> str:
    imported = sorted({(i - 1) // 2, (i - 1) // 3}) if i else []
    parts = [fill(language.header, i=i)]
    parts += [fill(language.imports, d=d) for d in imported]
    parts += [fill(language.record, s=s) for s in range(RECORDS)]
    for k in range(PROCEDURES):
        call = fill(language.call, d=imported[k % len(imported)], k=k) if imported else "p.x + 1"
        constant = SALT if (i, k) == (0, 5) else (i * 31 + k) % 60000
        parts.append(fill(language.procedure, i=i, k=k, s=k % RECORDS, c=constant, call=call))
    steps = "".join(fill(language.entry_step, i=i, k=k) for k in range(PROCEDURES))
    return "".join(parts) + fill(language.entry, i=i, steps=steps)


def c_build_files(modules: int) -> dict[str, str]:
    files = {
        f"m{i}.h": "".join(f"long m{i}_f{k}(long, long);\n" for k in range(PROCEDURES)) + f"long m{i}_entry(long);\n"
        for i in range(modules)
    }
    units = ["main", *(f"m{i}" for i in range(modules))]
    files["build.ninja"] = (
        "rule cc\n  command = gcc -O0 -MD -MF $out.d -c $in -o $out\n  depfile = $out.d\n  deps = gcc\n"
        "rule link\n  command = gcc $in -o $out\n"
        + "".join(f"build out/{unit}.o: cc {unit}.c\n" for unit in units)
        + "build out/app: link "
        + " ".join(f"out/{unit}.o" for unit in units)
        + "\n"
    )
    return files


def project_files(language: Language, modules: int) -> dict[str, str]:
    files = c_build_files(modules) if language is C else {}
    files |= {fill(language.module_path, i=i): module_text(language, i) for i in range(modules)}
    files[language.main_path] = fill(
        language.main,
        imports="".join(fill(language.main_import, i=i) for i in range(modules)),
        steps="".join(fill(language.main_step, i=i) for i in range(modules)),
    )
    return files


def program(language: Language) -> Program:
    leaf = fill(language.module_path, i=0)
    declaration = {"m0.h": "long extra$n(long);\n"} if language is C else {}
    return Program(partial(project_files, language), leaf, {leaf: language.extra_procedure} | declaration)


WORKLOAD = {"cursive": program(CURSIVE), "rust": program(RUST), "go": program(GO), "c": program(C)}
