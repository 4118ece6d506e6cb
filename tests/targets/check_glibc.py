"""Programs that are linked to the glibc of Debian 11, which is 2.31, and run in that system's own tree.

`make targets` runs these. It must be root, for debootstrap and chroot.
"""

import shutil
import subprocess

import pytest
from case_format import judge_run
from support import MANIFEST, program
from targets.cross import CASES, kept_home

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
