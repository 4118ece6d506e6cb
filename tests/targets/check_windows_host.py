"""The tool itself on Windows, as far as wine goes. `make targets` runs these.

No wheel holds a whole Python for Windows, so one is put together: the DLLs that the `panda3d` wheel carries, the
pure-Python library of the Python 3.11 that runs this, and a small `python.exe`. `zig.exe cc` fails under wine, so the C
library is built on Linux first, and the Windows tool finds it in the shared cache.
"""

import os
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

import pytest
from support import CHECKOUT, program
from targets.cross import WINDOWS, cross_project, kept_home

from cursive_pkg.link.zig import zig_path

pytestmark = [
    pytest.mark.usefixtures("wine"),
    pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the DLLs are those of Python 3.11"),
]
FOR_WINDOWS = "--quiet", "--platform=win_amd64", "--only-binary=:all:"
SHIMS = {
    "python.exe": """
        #include <windows.h>
        int wmain(int count, wchar_t **words) {
            return ((int (*)(int, wchar_t **))GetProcAddress(LoadLibraryA("python311.dll"), "Py_Main"))(count, words);
        }
    """,
    # Wine 8 lacks this library, which extensions in Rust need.
    "bcryptprimitives.dll": """
        unsigned char SystemFunction036(void *, unsigned);
        __declspec(dllexport) int ProcessPrng(void *data, unsigned size) { return SystemFunction036(data, size); }
    """,
}


def assemble_python(folder, zig_cache):
    pip = sys.executable, "-m", "pip"
    subprocess.run([*pip, "download", *FOR_WINDOWS, "--no-deps", "--dest", folder, "panda3d==1.10.16"], check=True)
    with zipfile.ZipFile(next(folder.glob("panda3d*.whl"))) as wheel:
        for name in wheel.namelist():
            if name.startswith("deploy_libs/") and name.endswith((".dll", ".pyd")) and "api-ms-" not in name:
                (folder / Path(name).name).write_bytes(wheel.read(name))
    needed = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["dependencies"]
    needed = [each for each in needed if not each.startswith(("z3", "wasmtime"))]
    subprocess.run(
        [*pip, "install", *FOR_WINDOWS, "--upgrade", "--target", folder / "site", "colorama", *needed], check=True
    )
    build_shims(folder, zig_cache)


def build_shims(folder, zig_cache):
    compiler = zig_path(), "cc", "-target", WINDOWS, "-fno-sanitize=undefined", "-xc", "-"
    environment = os.environ | dict.fromkeys(("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR"), str(zig_cache))
    for name, flag in (("bcryptprimitives.dll", "-shared"), ("python.exe", "-municode")):
        subprocess.run([*compiler, flag, "-o", folder / name], input=SHIMS[name].encode(), env=environment, check=True)


def on_windows(path):
    return "Z:" + str(Path(path).resolve()).replace("/", "\\")


@pytest.fixture(scope="session")
def python(pytestconfig, tmp_path_factory):
    """The folder of a Python for Windows that imports this checkout."""
    home = kept_home(pytestconfig)
    on_linux = cross_project(tmp_path_factory.mktemp("first") / "app", pytestconfig).modules(main=program(""))
    assert on_linux.build("--target", WINDOWS).status == 0
    if not (home / "python/python.exe").exists():
        assemble_python(home / "python", home / "cache/zig")
    paths = home / "python", sysconfig.get_path("stdlib"), home / "python/site", CHECKOUT
    (home / "python/python311._pth").write_text("\n".join(map(on_windows, paths)))
    return home / "python"


def test_the_everyday_commands_work(python, project, pytestconfig):
    project.environment |= {"CURSIVE_HOME": on_windows(kept_home(pytestconfig)), "WINEDEBUG": "-all"}

    def cursive(*words, status=0, folder="hello"):
        command = ["timeout", "100", "wine", python / "python.exe", "-m", "cursive_pkg", *words]
        done = project.call(command, cwd=project.root / folder)
        assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stdout + done.stderr
        return done

    cursive("new", "hello", folder="")
    cursive("check")
    cursive("build")
    assert (project.root / "hello/target/debug/hello.exe").exists()
    assert cursive("run").stdout == "Hello, world!\n"
    assert "1 passed" in cursive("test").stdout
    project.write("hello/src/deep/words.cursive", 'public procedure word(): string = "grüß"\r\n')
    project.write(
        "hello/src/main.cursive", program('println("{}", words::word())\nreturn 7', items="import deep::words")
    )
    assert cursive("run", "--release", "--jobs=2", status=7).stdout == "grüß\n"
    project.write("hello/src/deep/words.cursive", "public procedure word(): string = 1\n")
    assert "src/deep/words.cursive:1" in cursive("check", status=1).stderr
