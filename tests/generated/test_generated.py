"""Debug builds, release builds and an evaluator agree on generated programs. `--seeds N` tests more of them."""

from generated import spelling
from generated.evaluator import UnspecifiedError, outcome
from generated.generator import generate
from support import VALGRIND

ENTRIES = 16


def pytest_generate_tests(metafunc):
    metafunc.parametrize("seed", range(metafunc.config.getoption("--seeds")))


def test_a_generated_program_does_what_the_evaluator_says(seed, profile, project, request):
    program = generate(seed, ENTRIES)
    built = project.modules(main=spelling.program(program)).build(*["--release"] * (profile == "release"))
    assert built.status == 0, [(each["location"]["line"], each["message"]) for each in built.diagnostics]
    compared = 0
    for entry in program.entries:
        try:
            status, lines = outcome(entry, is_release=profile == "release")
        except UnspecifiedError:
            continue
        wrapper = VALGRIND if request.config.getoption("--valgrind") and status != 134 else []
        ran = project.call([*wrapper, project.executable(profile), entry.name])
        assert (ran.stdout.splitlines(), ran.returncode) == (lines, status), (project.root, entry.name, ran.stderr)
        compared += 1
    assert compared > ENTRIES // 2
