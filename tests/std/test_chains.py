"""In release, a chain over several sources becomes a loop for each, which LLVM vectorises as it would a written one."""

import re

from support import program

CHAINS = {
    "summed": ("result first.iter().chain(second.iter()).map(|n| -> n ^ 5).sum()", 2),
    "three": ("result first.iter().chain(second.iter()).chain(first[1..].iter()).fold(0i64, |all, n| -> all ^ n)", 3),
    "looped": ("var all: i64 = 0\nloop n: i64 in first.iter().chain(second.iter()) { all += n }\nresult all", 2),
    "flattened": ("result first.chunks(second.len()).flat_map(|row| -> row.iter()).sum()", 1),
}
"""A body, and how many sources it has."""


def test_each_source_gets_a_vectorised_loop(project):
    signature = "[[inline(never)]] public procedure {}(first: [i64], second: [i64]): i64 {{\n{}\n}}\n"
    items = "".join(signature.format(name, body) for name, (body, _) in CHAINS.items())
    listing = project.modules(main=program("", items=items)).cursive("build", "--release", "--emit", "llvm").stdout
    functions = dict(re.findall(r'^define [^\n]*@"main::(\w+)"(.*?)^}', listing, re.MULTILINE | re.DOTALL))
    loops = {name: len(re.findall(r"^vector\.body\d*:", functions[name], re.MULTILINE)) for name in CHAINS}
    assert loops == {name: sources for name, (_, sources) in CHAINS.items()}
