"""A workload of many small modules that use generics, collections and strings, in the languages that have them.

Each module has a record of its own, so each instantiates the shared generics and `List` anew.
"""

from functools import partial
from typing import NamedTuple

from projects import SALT, Program, fill


class Language(NamedTuple):
    path: str
    shared: str
    module: str
    main_path: str
    main: str
    main_import: str
    main_step: str
    extra_procedure: str


CURSIVE = Language(
    path="src/$name.cursive",
    shared="""use std::collections::List

public behavior Scored {
    procedure score(~): i64 { result 0 }
}

public record Pair<A, B> { public first: A, public second: B }

public procedure best<T>(all: List<T>): i64 where T: Scored {
    var found: i64 = 0
    loop index: usize in 0..all.len() {
        if all[index].score() > found { found = all[index].score() }
    }
    result found
}

public procedure weigh(text: string): i64 {
    result (text.len() as i64) * $salt % 1009
}
""",
    module="""import common
use std::collections::List

record Item with common::Scored {
    name: string@Managed,
    value: i64,

    procedure score(~): i64 { result self.value + common::weigh(self.name.view()) }
}

procedure make(n: i64): Item [[ alloc::heap ]] {
    result Item { name: format("item {} of {}", n, $i), value: n * $i % 97 }
}

procedure describe(item: Item): common::Pair<i64, string@Managed> [[ alloc::heap ]] {
    result common::Pair { first: item.score(), second: format("{} = {}", item.name, item.value) }
}

public procedure entry(a: i64): i64 [[ alloc::heap ]] {
    var all = List::<Item>::new()
    loop n: i64 in 0..4 + a % 4 {
        all.push(move make(n))
    }
    let pair = describe(all[0])
    result common::best(all) + pair.first + common::weigh(pair.second.view())
}
""",
    main_path="src/main.cursive",
    main="$imports\npublic procedure main(): i32 [[ io::write, alloc::heap ]] {\n    var t: i64 = 0\n"
    '$steps    println("{}", t)\n    result 0\n}\n',
    main_import="import m$i\n",
    main_step="    t += m$i::entry(t)\n",
    extra_procedure="\npublic procedure extra$n(a: i64): i64 {\n    result a + $n\n}\n",
)

RUST = Language(
    path="src/$name.rs",
    shared="""pub trait Scored {
    fn score(&self) -> i64;
}

pub struct Pair<A, B> { pub first: A, pub second: B }

pub fn best<T: Scored>(all: &Vec<T>) -> i64 {
    let mut found = 0;
    for index in 0..all.len() {
        if all[index].score() > found { found = all[index].score(); }
    }
    found
}

pub fn weigh(text: &str) -> i64 {
    (text.len() as i64) * $salt % 1009
}
""",
    module="""use crate::common::{self, Scored};

struct Item { name: String, value: i64 }

impl Scored for Item {
    fn score(&self) -> i64 { self.value + common::weigh(&self.name) }
}

fn make(n: i64) -> Item {
    Item { name: format!("item {} of {}", n, $i), value: n * $i % 97 }
}

fn describe(item: &Item) -> common::Pair<i64, String> {
    common::Pair { first: item.score(), second: format!("{} = {}", item.name, item.value) }
}

pub fn entry(a: i64) -> i64 {
    let mut all = Vec::<Item>::new();
    for n in 0..4 + a % 4 {
        all.push(make(n));
    }
    let pair = describe(&all[0]);
    common::best(&all) + pair.first + common::weigh(&pair.second)
}
""",
    main_path="src/main.rs",
    main="#![allow(dead_code)]\nmod common;\n$imports\nfn main() {\n    let mut t: i64 = 0;\n"
    '$steps    println!("{}", t);\n}\n',
    main_import="mod m$i;\n",
    main_step="    t += m$i::entry(t);\n",
    extra_procedure="\npub fn extra$n(a: i64) -> i64 {\n    a + $n\n}\n",
)

GO = Language(
    path="$name/m.go",
    shared="""package common

type Scored interface{ Score() int64 }

type Pair[A, B any] struct {
    First  A
    Second B
}

func Best[T Scored](all []T) int64 {
    var found int64
    for index := range all {
        if all[index].Score() > found { found = all[index].Score() }
    }
    return found
}

func Weigh(text string) int64 {
    return int64(len(text)) * $salt % 1009
}
""",
    module="""package m$i

import "app/common"
import "fmt"

type item struct {
    name  string
    value int64
}

func (it item) Score() int64 { return it.value + common.Weigh(it.name) }

func build(n int64) item {
    return item{fmt.Sprintf("item %d of %d", n, $i), n * $i % 97}
}

func describe(it item) common.Pair[int64, string] {
    return common.Pair[int64, string]{First: it.Score(), Second: fmt.Sprintf("%s = %d", it.name, it.value)}
}

func Entry(a int64) int64 {
    var all []item
    for n := int64(0); n < 4+a%4; n++ {
        all = append(all, build(n))
    }
    pair := describe(all[0])
    return common.Best(all) + pair.First + common.Weigh(pair.Second)
}
""",
    main_path="main.go",
    main="package main\n$imports\nfunc main() {\n    var t int64 = 0\n$steps    println(t)\n}\n",
    main_import='import "app/m$i"\n',
    main_step="    t += m$i.Entry(t)\n",
    extra_procedure="\nfunc Extra$n(a int64) int64 {\n    return a + $n\n}\n",
)


def files(language: Language, modules: int) -> dict[str, str]:
    imports, steps = (
        "".join(fill(line, i=i) for i in range(modules)) for line in (language.main_import, language.main_step)
    )
    return {
        fill(language.path, name="common"): fill(language.shared, salt=SALT),
        language.main_path: fill(language.main, imports=imports, steps=steps),
        **{fill(language.path, name=f"m{i}"): fill(language.module, i=i) for i in range(modules)},
    }


def program(language: Language) -> Program:
    leaf = fill(language.path, name="common")
    return Program(partial(files, language), leaf, {leaf: language.extra_procedure})


WORKLOAD = {"cursive": program(CURSIVE), "rust": program(RUST), "go": program(GO)}
