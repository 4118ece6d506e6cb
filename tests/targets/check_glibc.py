"""Programs for an old glibc. They run in a tree of Debian 11, which has 2.31, and link to zig's stubs of 2.28.

`make targets` runs these. It must be root, for debootstrap and chroot.
"""

import os
import re
import shutil
import subprocess

import lief
import pytest
from case_format import judge_run
from support import CHECKOUT, MANIFEST, program
from targets.cross import CASES, kept_home

from compiler.target.options import NAMED_TARGETS, OLDEST_GLIBC
from cursive_pkg.link.zig import zig_path

TARGET = NAMED_TARGETS["x86_64-unknown-linux-gnu"]
C_FILE = """
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/stat.h>
static int seen;
__attribute__((constructor)) static void first(int count, char **arguments) { seen = 6 + (arguments[count] == 0); }
static void nothing(void) {}
int answer(void) {
    struct stat root;
    int failures = pthread_atfork(0, 0, 0) | at_quick_exit(nothing) | stat("/", &root) | !dlsym(0, "puts");
    return failures || !S_ISDIR(root.st_mode) || !__builtin_cpu_supports("sse2") ? -1 : seen;
}
"""


@pytest.fixture(scope="session")
def debian_11(pytestconfig):
    tree = kept_home(pytestconfig) / "bullseye"
    if not (tree / "etc/debian_version").exists() or (tree / "debootstrap").exists():
        shutil.rmtree(tree, ignore_errors=True)
        sources = subprocess.check_output(["apt-get", "indextargets", "--format", "$(REPO_URI)"], text=True).split()
        mirror = next(source for source in sources if "security" not in source)
        subprocess.run(["debootstrap", "--variant=minbase", "bullseye", tree, mirror], check=True)
    return tree.resolve()


def run_in(tree, project, profile, *flags):
    built = project.build(f"--build={profile}", *flags, LIBRARY_PATH=str(tree / "lib/x86_64-linux-gnu"))
    assert built.status == 0, built.diagnostics
    shutil.copy(project.executable(profile), tree / "tmp/app")
    return project.call([shutil.which("chroot"), tree, "/tmp/app"])


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("concurrency/")][::4])
def test_threads_and_locks_link_and_run(debian_11, project, name):
    case = CASES[name]
    project.modules()
    for file, content in case.files.items():
        project.write(file, content)
    assert judge_run(case, run_in(debian_11, project, case.profiles[-1], *case.words("flags"))) is None


def test_c_code_gets_its_constructors_and_what_a_c_compiler_would_link(debian_11, project, profile):
    items = "[[extern(C)]] procedure answer(): i32 [[ ffi::call ]];"
    project.write("Cursive.toml", f'{MANIFEST}[native]\nsources = ["peer.c"]\n')
    project.modules(main=program('unsafe { println("{}", answer()) }', "io::write, ffi::call", items))
    project.write("peer.c", C_FILE)
    assert run_in(debian_11, project, profile).stdout == "7\n"
    assert project.output(profile=profile) == "7\n"


@pytest.fixture(scope="session")
def oldest_stubs(debian_11, pytestconfig, tmp_path_factory):
    """A folder of stubs, which have just the symbols and versions of the oldest glibc."""
    folder, cache = tmp_path_factory.mktemp("stubs"), str((kept_home(pytestconfig) / "cache/zig").resolve())
    environment = os.environ | {"ZIG_GLOBAL_CACHE_DIR": cache, "ZIG_LOCAL_CACHE_DIR": cache, "ZIG_VERBOSE_LINK": "1"}
    command = zig_path(), "cc", "-target", TARGET.zig_triple, "-fno-sanitize=undefined", "-xc", "-", "-o", "empty"
    linked = subprocess.run(
        command, input=b"int main() {}", cwd=folder, env=environment, capture_output=True, check=True
    )
    for stub in re.findall(r"\S+/lib\w+\.so\.\d", os.fsdecode(linked.stderr)):
        shutil.copy(folder / stub, folder)
    shutil.copy(debian_11 / "lib/x86_64-linux-gnu/libgcc_s.so.1", folder)  # this machine's needs a newer glibc
    return folder


def test_the_oldest_glibc_has_every_function_that_std_declares(oldest_stubs):
    sources = {
        path.name: path for name in reversed(TARGET.sys_folders) for path in CHECKOUT.glob(f"compiler/std/sys/{name}/*")
    }
    declared = {name for path in sources.values() for name in re.findall(r"extern procedure (\w+)", path.read_text())}
    libraries = [lief.ELF.parse(path) for path in oldest_stubs.glob("*.so.*")]
    exported = {symbol.name for library in libraries for symbol in library.exported_symbols}
    assert {"pthread_create", "statx"} <= declared
    assert "gettid" not in exported  # it came with 2.30
    assert declared - exported == set()


@pytest.mark.parametrize(
    "name", [name for name in CASES if name.startswith(("systems/", "std/metadata", "std/children"))]
)
def test_a_program_that_is_linked_to_the_oldest_glibc_runs(oldest_stubs, project, name):
    case = CASES[name]
    project.modules()
    for file, content in case.files.items():
        project.write(file, content)
    built = project.build(f"--build={case.profiles[0]}", *case.words("flags"), LIBRARY_PATH=str(oldest_stubs))
    assert built.status == 0, built.diagnostics
    executable = project.executable(case.profiles[0])
    versions = re.findall(rb"GLIBC_(\d+)\.(\d+)", executable.read_bytes())
    assert max((int(major), int(minor)) for major, minor in versions) <= OLDEST_GLIBC
    assert judge_run(case, project.call([executable, *case.words("args")], input=case.stdin)) is None
