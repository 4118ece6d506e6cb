"""The tool works outside its checkout. Its dependencies are this environment's, so no test needs an index."""

import shutil
import sys

import pytest
from support import CHECKOUT, Project

PARTS = "acceleration", "cursive_pkg", "compiler", "cache", "registry_client", "templates"


@pytest.mark.parametrize("route", ["folder", "wheel", "git"])
def test_an_installed_tool_works_beside_folders_named_like_its_packages(tmp_path, shared_home, route):
    user, source, site = Project(tmp_path / "work", shared_home), tmp_path / "source", tmp_path / "site"

    def succeed(*command, **options):
        done = user.call(command, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    for part in PARTS:
        shutil.copytree(CHECKOUT / part, source / part, ignore=shutil.ignore_patterns("__pycache__", "*.so"))
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(CHECKOUT / file, source)
    requirement = source
    user.environment |= {"CC": "no-such-compiler", "CURSIVE_ACCELERATOR": "0"}
    user.environment["CURSIVE_LAUNCHER"] = "0" if route == "folder" else ""
    if route == "wheel":
        succeed(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source)
        [requirement] = tmp_path.glob("*.whl")
    elif route == "git":
        for words in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m."],
        ):
            succeed("git", *words, cwd=source)
        requirement = f"git+{source.as_uri()}"
    flags = "--no-deps", "--no-index", "--no-build-isolation", "--no-compile"
    succeed(sys.executable, "-m", "pip", "install", *flags, "--target", site, requirement)
    shutil.rmtree(source)

    user.environment["PYTHONPATH"] = str(site)
    assert succeed(sys.executable, "-c", "import cursive_pkg; print(cursive_pkg.__file__)").startswith(str(site))
    succeed(site / "bin/cursive", "init")
    assert (site / "bin/cursive").read_bytes().startswith(b"#!" if route == "folder" else b"\x7fELF")
    for name in ("cache", "compiler"):
        user.write(f"{name}/__init__.py", "raise SystemExit('the wrong package')")
    assert succeed(sys.executable, "-m", "cursive_pkg", "run") == "Hello, world!\n"
