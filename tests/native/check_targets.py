"""`make targets` runs these. They are no part of the suite, since zig takes minutes to build each C library once."""

import shutil

import pytest
import support
from case_format import judge_run, read_case
from native.signatures import write_random_project

AARCH64, MUSL = "aarch64-unknown-linux-gnu", "x86_64-unknown-linux-musl"
RUNNERS = {AARCH64: ["qemu-aarch64", "-L", "/usr/aarch64-linux-gnu"], MUSL: []}
CASES = {
    f"{area}/{path.stem}": case
    for area in ("programs", "ffi")
    for path in sorted(support.CHECKOUT.glob(f"tests/cases/{area}/*.cursive"))
    if not (case := read_case(path)).is_refused and "platform_queries" not in path.stem
}


@pytest.fixture(params=RUNNERS)
def triple(request, project, monkeypatch):
    if RUNNERS[request.param] and not shutil.which(RUNNERS[request.param][0]):
        pytest.skip("qemu-user is not installed")
    monkeypatch.setattr(support, "SECONDS", 900)
    project.environment["CURSIVE_CACHE_DIR"] = str(request.config.cache.mkdir("targets"))
    return request.param


def run_on(triple, project, profile, flags=(), arguments=()):
    built = project.build("--target", triple, f"--build={profile}", *flags)
    assert built.status == 0, built.diagnostics
    return project.call([*RUNNERS[triple], project.executable(f"{triple}/{profile}"), *arguments])


@pytest.mark.parametrize("profile", ["debug", "release"])
@pytest.mark.parametrize("name", CASES)
def test_a_case_runs_as_it_does_here(project, triple, name, profile):
    case = CASES[name]
    if profile not in case.profiles:
        pytest.skip("it is for the other profile")
    project.modules()
    for file, content in case.files.items():
        project.write(file, content)
    assert judge_run(case, run_on(triple, project, profile, case.words("flags"), case.words("args"))) is None


@pytest.mark.parametrize(("seed", "count", "profile"), [(3, 150, "debug"), (4, 150, "debug"), (5, 40, "release")])
def test_random_signatures_agree_with_a_c_compiler(project, triple, seed, count, profile):
    write_random_project(project, seed, count, "aarch64-linux-gnu-" if triple == AARCH64 else "musl-")
    ran = run_on(triple, project, profile)
    assert (ran.stdout, ran.stderr) == (f"{count}\n", "")
