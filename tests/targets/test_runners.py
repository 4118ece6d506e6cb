"""Choosing what runs a program."""

import pytest
from support import MANIFEST, program

from compiler.target.options import NAMED_TARGETS
from cursive_pkg.errors import ProjectError
from cursive_pkg.runners import runner_for
from cursive_pkg.toolchain import host_target

HOST = host_target().name
VARIABLE = f"CURSIVE_TARGET_{HOST.upper().replace('-', '_')}_RUNNER"


def test_the_manifest_names_a_runner_and_the_environment_overrides_it(project):
    project.write("Cursive.toml", f'{MANIFEST}[target.{HOST}]\nrunner = ["tools/my runner", "a b"]\n')
    project.write("tools/my runner", '#!/bin/sh\necho "[$1]"; shift; exec "$@"\n').chmod(0o755)
    project.modules(main=program('println("ran")', items="[[test]] procedure fine() {}"))
    assert project.cursive("run", cwd=project.root / "src").stdout == "[a b]\nran\n"
    assert "[a b]" in project.cursive("test", "--diagnostic-format=json").stdout
    assert project.cursive("run", "--", "x", **{VARIABLE: "echo 'c d'"}).stdout == f"c d {project.executable()} x\n"
    missing = project.cursive("run", **{VARIABLE: "no-such-runner"})
    assert missing.returncode == 1
    assert "its runner `no-such-runner` is not a program that can be found" in missing.stderr


@pytest.mark.parametrize(
    ("target", "cause"), [("x86_64-windows-gnu", "wine is not installed"), ("aarch64-macos", "no emulator")]
)
def test_a_target_without_a_runner_says_what_is_missing(monkeypatch, tmp_path, target, cause):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ProjectError) as caught:
        runner_for(NAMED_TARGETS[target], None, "")
    assert cause in caught.value.diagnostics[0].message
