"""What a CI machine pays with a restored cache, a warm remote one and a dead one, beside a cold build in one run.

Every build is of a fresh checkout at a path of its own, without a daemon, and timed until its process has ended.
The remote cache is WsgiDAV on this machine, which holds back each answer and each new connection by 20 ms.
"""

import argparse
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from arithmetic import WORKLOAD
from projects import TOOLS, Project

SERVER = Path(__file__).parent.parent / "tools" / "webdav.py"
ROUND_TRIP = 0.02


def size_of(folder: Path) -> int:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


class Trials:
    def __init__(self, scratch: Path, modules: int) -> None:
        self.seconds: dict[str, list[float]] = defaultdict(list)
        self.executables: set[bytes] = set()
        self._scratch, self._modules = scratch, modules

    def build(self, name: str, remote: str = "", restored: Path | None = None) -> Project:
        machine = Path(tempfile.mkdtemp(dir=self._scratch))
        project = Project(TOOLS["cursive-no-daemon"], WORKLOAD["cursive"], machine / "app", self._modules)
        project.environment |= {"CURSIVE_CACHE_DIR": str(machine / "cache"), "CURSIVE_REMOTE_CACHE": remote}
        if restored is not None:
            shutil.copytree(restored, machine / "cache", copy_function=shutil.copyfile)
        self.seconds[name].append(project.timed_build() / 1000)
        self.executables.add((project.root / project.tool.executable).read_bytes())
        return project


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modules", type=int, default=200)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as scratch,
        subprocess.Popen([sys.executable, SERVER, scratch], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server,
        socket.create_server(("127.0.0.1", 0)) as silent,
    ):
        assert server.stdout is not None
        trials, store = Trials(Path(scratch), options.modules), Path(scratch, "store")
        store.mkdir()
        (store / "delay").write_text(str(ROUND_TRIP))
        remote = f"http://127.0.0.1:{int(server.stdout.readline())}/store"
        trials.build("empty remote cache, with all uploads", remote)
        for _ in range(options.runs):
            cold = trials.build("cold").root
            trials.build("restored cache (target: 0.15 times)", restored=cold.with_name("cache"))
            (store / "requests").unlink()
            trials.build("warm remote cache (target: 0.5 times)", remote)
            trials.build("remote that never answers (target: 2 s more)", f"http://127.0.0.1:{silent.getsockname()[1]}")
        requests = len((store / "requests").read_text().splitlines())
        cache, sources = size_of(cold.with_name("cache")), size_of(cold / "src")
    if len(trials.executables) != 1:
        sys.exit("the executables differ")
    medians = {name: statistics.median(seconds) for name, seconds in trials.seconds.items()}
    print("| build | median seconds | times cold | seconds more |\n|---|--:|--:|--:|")
    for name, median in medians.items():
        print(f"| {name} | {median:.2f} | {median / medians['cold']:.2f} | {median - medians['cold']:+.2f} |")
    program = sources + len(trials.executables.pop())
    print(f"\nA build from the warm remote cache makes {requests} requests.")
    print(f"The cache has {cache / 1e6:.1f} MB, {cache / program:.2f} times the sources and executable (target: 3).")


if __name__ == "__main__":
    main()
