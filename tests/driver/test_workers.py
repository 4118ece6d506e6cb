"""Worker processes: a build outlives their deaths, and none outlives the build."""

import sys
import textwrap

import pytest
from support import program

from cursive_pkg.engine.forecast import has_much_source

SCRIPT = """
import os, signal, time
import compiler.actions.run as run, cursive_pkg.launch
driver, real = os.getpid(), run.run_action
def run_action(action, answer):
    if os.getpid() != driver and (action.stage, action.subject) == ("check", "main"):
        in_worker()
    return real(action, answer)
run.run_action = run_action
{}
cursive_pkg.launch.main()
"""


@pytest.fixture
def build_with(fresh_project, shared_home):
    """Builds, after some sabotage, a project whose first build opens its pool early. It waits for every process."""
    project = fresh_project
    project.environment["CURSIVE_HOME"] = str(shared_home)
    project.modules(main=program(f'println("{{}}", "{project.root}".len() > 0)'), notes="// a note\n" * 5000)
    assert has_much_source(project.root)

    def build(sabotage):
        script = SCRIPT.format(textwrap.dedent(sabotage))
        return project.call([sys.executable, "-c", script, "build", "-j2"], CURSIVE_ACCELERATOR="0")

    return build


def test_the_work_of_a_dead_worker_goes_to_another(build_with, fresh_project):
    built = build_with("""
        def in_worker():
            if not os.path.exists("died"):
                open("died", "x").close()
                os.kill(os.getpid(), signal.SIGKILL)
    """)
    assert built.returncode == 0 and (fresh_project.root / "died").exists()
    assert fresh_project.call([fresh_project.executable()]).stdout == "true\n"


def test_an_action_that_kills_every_worker_is_an_error(build_with):
    built = build_with("def in_worker(): os.kill(os.getpid(), signal.SIGKILL)")
    assert built.returncode == 1 and "C0999" in built.stderr and "its process died" in built.stderr


def test_the_driver_works_alone_if_no_worker_starts(build_with, fresh_project):
    assert build_with("run.load_for_build = lambda: os._exit(1)").returncode == 0
    assert fresh_project.call([fresh_project.executable()]).stdout == "true\n"


def test_a_busy_worker_ends_with_a_driver_that_is_killed(build_with):
    built = build_with("""
        def in_worker():
            os.kill(driver, signal.SIGKILL)
            time.sleep(600)
    """)
    assert built.returncode == -9
