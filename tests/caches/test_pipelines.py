"""What CI services are given."""

import os
import shlex
from string import Template

import pytest
import yaml
from support import program


def test_github_gets_annotations_with_paths_from_the_repository(restored):
    restored.modules(main=program("let rate: i32 = missing % 2", grants=""))
    done = restored.cursive("check", "--diagnostic-format=github", GITHUB_WORKSPACE=str(restored.root.parent.parent))
    [annotation] = done.stdout.splitlines()
    place = "file=machine 0/app/src/main.cursive,line=2,endLine=2,col=21,endColumn=27,title=E"
    assert annotation.startswith(f"::error {place}") and "`missing`" in annotation
    assert done.returncode == 1 and "missing % 2" in done.stderr


@pytest.mark.parametrize("service", ["github", "gitlab"])
def test_a_new_projects_pipeline_runs_and_saves_the_cache_that_it_filled(restored, service):
    assert restored.cursive("new", "../made", "--ci", service).returncode == 0
    root = restored.root.with_name("made")
    if service == "github":
        job = yaml.safe_load((root / ".github/workflows/cursive.yml").read_text())["jobs"]["build"]
        folder = job["env"]["CURSIVE_CACHE_DIR"].replace("${{ github.workspace }}", str(root))
        [saved] = [step["with"]["path"] for step in job["steps"] if step.get("uses", "").startswith("actions/cache")]
        install, *commands = [step["run"] for step in job["steps"] if "run" in step]
    else:
        job = yaml.safe_load((root / ".gitlab-ci.yml").read_text())["build"]
        folder = Template(job["variables"]["CURSIVE_CACHE_DIR"]).substitute(CI_PROJECT_DIR=root)
        [saved], (install, *commands) = job["cache"]["paths"], job["script"]
    assert restored.call(["sh", "-c", f"echo {install}"], CURSIVE_SOURCE="it.whl").stdout.endswith(
        " pip install it.whl\n"
    )
    os.rename(restored.cache, root / saved)
    for command in commands:
        done = restored.cursive(*shlex.split(command)[1:], cwd=root, CURSIVE_CACHE_DIR=folder)
        assert done.returncode == 0, done.stderr
    assert "Pruned" in done.stderr and not restored.cache.exists()
