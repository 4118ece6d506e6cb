import json
import shutil
import subprocess
from contextlib import ExitStack

import pytest
from support import CHECKOUT, COMMAND, SECONDS, Project, program, wait_for


@pytest.fixture
def shapes(project, request):
    """A program of four modules in a chain, built once. Its text is this test's own, so no edit of it is cached."""
    mark = sum(request.node.name.encode()) * 1000 + len(request.node.name)
    project.modules(
        units=f"""
            public record Size {{ public width: i32, public height: i32 }}

            public let MARK: i64 = {mark}

            public procedure double(value: i32): i32 {{
                let _mark: i64 = {mark}
                result value * 2
            }}

            public procedure halve(value: i32): i32 {{
                let _mark: i64 = {mark}
                result 100 / value
            }}
        """,
        frames=f"""
            import units

            public record Frame {{ public inner: units::Size, public border: i32 }}

            public procedure framed(side: i32): Frame {{
                let _mark: i64 = {mark}
                result Frame {{ inner: units::Size {{ width: side, height: units::double(side) }}, border: 1 }}
            }}
        """,
        words=f"""
            public procedure title(): string@View {{
                let _mark: i64 = {mark}
                result "border"
            }}
        """,
        main=program(
            f"""
            let _mark: i64 = {mark}
            let frame = frames::framed(3)
            println("{{}} {{}} {{}}", words::title(), frame.border, frame.inner.height)
            """,
            items="import frames\nimport words\n",
        ),
    )
    assert project.output() == "border 1 6\n"
    return project


@pytest.fixture
def served(tmp_path, shared_home):
    """An empty project whose builds go through a daemon."""
    project = Project(tmp_path / "app", tmp_path / "home")
    project.environment |= {"CURSIVE_DAEMON": "1", "CURSIVE_CACHE_DIR": str(shared_home / "cache")}
    yield project
    project.cursive("daemon", "stop", "--all", cwd=tmp_path)


@pytest.fixture
def copied_tool(tmp_path):
    """A copy of the tool that a test may change. Put it on `PYTHONPATH`."""
    for package in ("cursive_pkg", "compiler", "cache", "registry_client"):
        shutil.copytree(CHECKOUT / package, tmp_path / "tool" / package)
    return tmp_path / "tool"


class Watcher:
    def __init__(self, project, flags, variables):
        self._report, self._log = project.root.with_name("watch.report"), project.root.with_name("watch.log")
        self._report.touch()
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*COMMAND, "watch", "--report", self._report, *flags],
                cwd=project.root,
                env=project.environment | variables,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    @property
    def builds(self):
        return [json.loads(line) for line in self._report.read_text().split("\n")[:-1]]

    @property
    def log(self):
        return self._log.read_text()

    def build(self, number):
        """Wait for that build, counting from 1."""
        wait_for(lambda: len(self.builds) >= number)
        return self.builds[number - 1]

    def stop(self):
        self.process.terminate()
        self.process.wait(SECONDS)
        assert "Traceback" not in self.log, self.log


@pytest.fixture
def watch():
    with ExitStack() as watchers:

        def start(project, *flags, **variables):
            watcher = Watcher(project, flags, variables)
            watchers.callback(watcher.stop)
            watcher.build(1)
            return watcher

        yield start
