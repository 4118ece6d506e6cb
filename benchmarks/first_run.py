"""The first `run` of a new project, on an empty cache and as a user's second project, beside cargo's."""

import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from projects import PAUSE

RUNS = 7


def first_run(tool: str, folder: Path) -> float:
    environment = os.environ | {"CURSIVE_HOME": str(folder.with_name("home")), "CURSIVE_DAEMON": "1"}
    subprocess.run([tool, "new", "--quiet", folder], env=environment, check=True)
    [source] = (folder / "src").glob("main.*")
    source.write_text(source.read_text().replace("world", folder.name))  # so that no cache has the program itself
    time.sleep(PAUSE)
    started = time.perf_counter()
    subprocess.run([tool, "run"], cwd=folder, env=environment, check=True, capture_output=True)
    milliseconds = (time.perf_counter() - started) * 1000
    if tool == "cursive":
        subprocess.run([tool, "daemon", "stop"], cwd=folder, env=environment, check=True, capture_output=True)
    return milliseconds


def main() -> None:
    rounds = []
    for _ in range(RUNS):
        with tempfile.TemporaryDirectory() as scratch:
            places = ("cargo", "peer"), ("cursive", "first"), ("cursive", "second")
            rounds.append([first_run(tool, Path(scratch, name)) for tool, name in places])
    cargo, first, second = map(statistics.median, zip(*rounds, strict=True))
    print(f"cargo: {cargo:.0f} ms")
    print(f"cursive, empty cache: {first:.0f} ms ({first / cargo:.1f} times)")
    print(f"cursive, second project: {second:.0f} ms ({second / cargo:.1f} times)")


if __name__ == "__main__":
    main()
