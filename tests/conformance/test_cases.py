import json
import shutil
from pathlib import Path

import pytest
from conformance.case_format import judge_errors, judge_run, read_case
from support import CHECKOUT, Project

HERE = Path(__file__).parent
PATHS = {
    f"{path.parent.name}/{path.stem}": path
    for path in sorted([*HERE.glob("cases/*/*.cursive"), *CHECKOUT.glob("benchmarks/kernels/*.cursive")])
}
VALGRIND = [
    "valgrind",
    "--quiet",
    "--error-exitcode=97",
    "--leak-check=full",
    "--show-leak-kinds=all",
    "--errors-for-leak-kinds=all",
]


@pytest.fixture(scope="module")
def project(tmp_path_factory, shared_home):
    """One folder and one daemon for all cases. That is quick, and makes each case a large edit of the one before."""
    project = Project(tmp_path_factory.mktemp("cases") / "app", shared_home).modules()
    project.environment["CURSIVE_DAEMON"] = "1"
    yield project
    project.cursive("daemon", "stop")


def fault_in(case, project, profile, wrapper):
    flags = [*case.words("flags"), *(["--release"] if profile == "release" else [])]
    built = project.cursive("build", "--diagnostic-format=json", *flags)
    records = [json.loads(line) for line in built.stdout.split("\n") if line]
    errors = [
        (each["code"], each["location"]["file"], each["location"]["line"])
        for each in records
        if each["severity"] == "error"
    ]
    messages = [(each["location"]["line"], each["code"], each["message"]) for each in records]
    assert not any(code == "C0999" for code, _, _ in errors), messages
    if built.returncode != (1 if case.errors else 0):
        return f"build exit status {built.returncode}: {messages or built.stderr}"
    if case.errors:
        return (fault := judge_errors(case, errors)) and f"{fault}; got {messages}"
    text = "\n".join(line for lines in case.files.values() for line in lines)
    if wrapper and ".detach()" in text:
        wrapper = [*wrapper, "--leak-check=no"]  # a program that ends beside a running thread destroys nothing
    elif wrapper and "procedure exit(" in text:
        wrapper = [*wrapper, "--errors-for-leak-kinds=definite,indirect,possible"]  # C's `exit` frees nothing
    return judge_run(case, project.call([*wrapper, project.executable(profile), *case.words("args")]))


@pytest.mark.parametrize("name", PATHS)
def test_case(name, project, request):
    case, wrapper = read_case(PATHS[name]), []
    if request.config.getoption("--valgrind"):
        if case.errors or case.settings.get("exit") == "134":
            pytest.skip("it does not run to an exit")
        wrapper = VALGRIND
    shutil.rmtree(project.root / "src", ignore_errors=True)
    for file, lines in case.files.items():
        project.write(f"src/{file}", "\n".join(lines).encode("utf-8", "surrogateescape"))
    assert not any(faults := [fault_in(case, project, profile, wrapper) for profile in case.profiles]), faults
