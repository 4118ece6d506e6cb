"""How cursive bears size and time: ten times the modules, a thousand edits, and the delay of `watch`. Linux only."""

import argparse
import statistics
import subprocess
import time

from arithmetic import WORKLOAD
from figures import megabytes_in_use, with_peak_memory
from projects import PAUSE, TOOLS, Project, new_project

RUNS = 9


def cold_build(project: Project) -> tuple[float, float]:
    """The milliseconds of a first build, and the peak of its memory."""
    figures = with_peak_memory(project.timed_build, project.environment["CURSIVE_HOME"])
    project.run("cursive", "daemon", "status")  # it answers once the cache is written
    return figures


def body_edit(project: Project) -> float:
    times = []
    for _ in range(RUNS):
        time.sleep(PAUSE)
        project.edit_body()
        times.append(project.timed_build())
    return statistics.median(times)


def from_save_to_executable(project: Project) -> float:
    executable, times = project.root / project.tool.executable, []
    with subprocess.Popen(
        ["cursive", "watch"], cwd=project.root, env=project.environment, stderr=subprocess.PIPE, text=True
    ) as watcher:
        for _ in range(RUNS):
            next(line for line in watcher.stderr or () if "Watching" in line)
            time.sleep(PAUSE)
            before = executable.stat().st_mtime_ns
            project.edit_body()
            started = time.perf_counter()
            while executable.stat().st_mtime_ns == before:
                time.sleep(0.001)
            times.append((time.perf_counter() - started) * 1000)
        watcher.terminate()
    return statistics.median(times)


def memory_after(project: Project, edits: int) -> float:
    for _ in range(edits):
        project.edit_body()
        project.timed_build()
    project.run("cursive", "daemon", "status")
    return megabytes_in_use(project.environment["CURSIVE_HOME"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modules", type=int, default=200)
    parser.add_argument("--edits", type=int, default=1000)
    options = parser.parse_args()
    with new_project(TOOLS["cursive"], WORKLOAD, options.modules) as project:
        small = *cold_build(project), body_edit(project)
        early, late = memory_after(project, 10 - RUNS), memory_after(project, options.edits - 10)
        print(f"daemon: {early:.0f} MiB after 10 edits, {late:.0f} after {options.edits} ({late / early:.2f} times)")
        project.stop_daemon()
        print(f"watch: {from_save_to_executable(project):.0f} ms from a save; a body edit builds in {small[2]:.0f} ms")
    with new_project(TOOLS["cursive"], WORKLOAD, 10 * options.modules) as project:
        large = *cold_build(project), body_edit(project)
    print(f"| modules | {options.modules} | {10 * options.modules} | ratio |\n|---|--:|--:|--:|")
    for name, few, many in zip(("cold, ms", "peak memory, MiB", "body edit, ms"), small, large, strict=True):
        print(f"| {name} | {few:.0f} | {many:.0f} | {many / few:.1f} |")


if __name__ == "__main__":
    main()
