"""After any sequence of edits, an incremental build equals a clean one."""

import random
import shutil
from dataclasses import dataclass, field

import pytest
from support import Project, program

MODULES = 4
STEPS = 10


@dataclass
class Module:
    """The choices from which a module's text follows. Each uses the types, constants and generics of the one below."""

    constant: int = 3
    length: int = 2
    fields: list = field(default_factory=lambda: ["i64"])
    variants: list = field(default_factory=lambda: ["Low", "High"])
    factor: int = 2
    picks: str = "a"
    counts_twice: bool = False
    is_public: bool = True
    remarks: int = 0
    extras: int = 0
    fault: str = ""

    def text(self, index):
        below, remarks = f"m{index - 1}", "// a remark\n" * self.remarks
        fields = "".join(f"public f{n}: {type_}, " for n, type_ in enumerate(self.fields))
        values = "".join(f"f{n}: {n + 1}, " for n in range(len(self.fields)))
        extras = "".join(f"public procedure extra{n}(): i64 {{ result {n} }}\n" for n in range(self.extras))
        inherited = (
            f"{below}::pick(item.inner, {below}::make(1)).last + {below}::CONSTANT + {below}::sum(x + 1)"
            f" + ({below}::Level::High as usize as i64) + ({below}::count([0u8; {below}::LENGTH]) as i64)"
        )
        return f"""{f"import {below}" if index else ""}
{remarks}public let CONSTANT: i64 = {self.constant}
public let LENGTH: usize = {self.length}
public enum Level {{ {", ".join(self.variants)} }}
public record Item with Copy {{ {fields}{f"public inner: {below}::Item, " if index else ""}public last: i64 }}
{extras}
public procedure pick<T>(a: T, b: T): T where T: Copy {{ result {self.picks} }}
public procedure count<T, const N: usize>(all: [T; N]): usize {{ result N{" * 2" * self.counts_twice} }}
{"public " * self.is_public}procedure make(x: i64): Item {{
    result Item {{ {values}{f"inner: {below}::make(x + 2), " if index else ""}last: x * {self.factor} }}
}}
public procedure sum(x: i64): i64 {{
    let item = make(x)
{remarks}    {self.fault}
    result item.last + CONSTANT + {inherited if index else "0"}
}}
"""


def edit(module, chance):
    name, value = chance.choice(
        [
            ("constant", chance.randrange(100)),
            ("length", chance.randrange(1, 9)),
            ("fields", chance.choices(["u8", "i32", "i64", "u128"], k=chance.randrange(4))),
            ("variants", chance.sample(["Low", "High", "Middle"], 3)),
            ("factor", chance.randrange(9)),
            ("picks", "ab"[module.picks == "a"]),
            ("counts_twice", not module.counts_twice),
            ("is_public", False),
            ("remarks", chance.randrange(4)),
            ("extras", chance.randrange(3)),
            ("fault", chance.choice(["let wrong: bool = x", "let open = (", "let panics = 1 / (x - x)"])),
        ]
    )
    setattr(module, name, value)


def observe(project, profile):
    built = project.build(*["--release"] * (profile == "release"))
    ran = None if built.status else project.call([project.executable(profile)])
    return built.diagnostics, ran and (ran.returncode, ran.stdout, ran.stderr)


@pytest.mark.parametrize(
    ("seed", "daemon", "profile"), [(1, "0", "debug"), (2, "1", "debug"), (3, "1", "debug"), (4, "1", "release")]
)
def test_incremental_equals_clean(served, tmp_path, seed, daemon, profile):
    chance, modules = random.Random(seed), [Module() for _ in range(MODULES)]
    served.environment["CURSIVE_DAEMON"] = daemon
    only_std = Project(tmp_path / "warm", tmp_path / "only std")
    only_std.modules(main=program('println("{}", 1i64)')).output(profile=profile)
    top, ran = f"m{MODULES - 1}", 0
    served.modules(main=program(f'println("{{}}", {top}::sum(1))', items=f"import {top}\n"))
    for step in range(STEPS):
        served.modules(**{f"m{index}": module.text(index) for index, module in enumerate(modules)})
        clean = Project(tmp_path / f"clean {step}" / "app", tmp_path / f"clean {step}" / "home")
        shutil.copytree(tmp_path / "only std", clean.root.with_name("home"))
        shutil.copytree(served.root, clean.root, ignore=shutil.ignore_patterns("target"), dirs_exist_ok=True)
        incremental = observe(served, profile)
        assert incremental == observe(clean, profile), f"at step {step}"
        ran += incremental[1] is not None
        for module in modules:
            module.is_public, module.fault = True, module.fault * (chance.random() < 0.3)
        for module in chance.sample(modules, chance.randrange(1, 3)):
            edit(module, chance)
    assert ran >= STEPS // 3
