"""A real Dask scheduler and its workers, each a process on loopback."""

import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack

from support import CHECKOUT, program, wait_for

SCHEDULER = """
import asyncio, distributed, sys
sys.modules["cursive_pkg"] = None  # a scheduler needs only Dask
async def main():
    async with distributed.Scheduler(
        host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0"
    ) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(main())
"""
WORKER = """
import asyncio, distributed, os, signal, sys
class Witness(distributed.WorkerPlugin):
    def transition(self, key, start, finish, **details):
        if finish == "executing":
            print("working", flush=True)
            if sys.argv[2] == "doomed":
                os.kill(os.getpid(), signal.SIGKILL)
async def main():
    async with distributed.Worker(
        sys.argv[1], host="127.0.0.1", nthreads=1, dashboard=False, dashboard_address="127.0.0.1:0", plugins=[Witness()]
    ) as worker:
        print("ready", flush=True)
        await worker.finished()
asyncio.run(main())
"""


def widen(machine):
    """Enough modules to be worth sending."""
    names = [f"part{number}" for number in range(60)]
    machine.modules(**{name: f"public procedure get(): i32 {{\n    result {name[4:]}\n}}\n" for name in names})
    return machine.modules(
        main=program('println("{}", part7::get() + part50::get())', items="import part7\nimport part50\n")
    )


def test_a_cluster_builds_the_same_executable_though_a_worker_is_killed(machine, first, tmp_path):
    local, distant, wary = (widen(machine().restore(first)) for _ in range(3))
    for package in ("cursive_pkg", "compiler", "cache"):
        shutil.copytree(CHECKOUT / package, tmp_path / "patched" / package)
    with (tmp_path / "patched/compiler/graphs.py").open("a") as file:
        file.write("# patched\n")

    with ExitStack() as processes:

        def start(*words):
            no_pages = {f"DASK_DISTRIBUTED__{node}__HTTP__ROUTES": "[]" for node in ("SCHEDULER", "WORKER")}
            environment = local.environment | no_pages | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
            process = subprocess.Popen(
                [sys.executable, "-c", *words], cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True
            )
            processes.enter_context(process)
            processes.callback(process.kill)
            return process

        address = start(SCHEDULER).stdout.readline().strip()
        doomed, survivor = start(WORKER, address, "doomed"), start(WORKER, address, "lasting")
        assert [each.stdout.readline() for each in (doomed, survivor)] == ["ready\n"] * 2
        assert "part7" in distant.compiles("-j1", CURSIVE_EXECUTOR=address)
        assert wait_for(doomed.poll) == -9
        assert survivor.stdout.readline() == "working\n"

        refused = wary.check("-j1", CURSIVE_EXECUTOR=address, PYTHONPATH=str(tmp_path / "patched"))
        assert (refused.status, refused.codes) == (0, ["C0305"])
        assert "does not have the same compiler" in refused.diagnostics[0]["message"]

    local.compiles("-j1")
    assert distant.executable().read_bytes() == local.executable().read_bytes()
    assert distant.prints() == "57\n"


def test_a_cluster_that_cannot_be_reached_is_one_warning(restored):
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        checked = widen(restored).check("-j1", CURSIVE_EXECUTOR=f"tcp://127.0.0.1:{own.getsockname()[1]}")
    assert (checked.status, checked.codes) == (0, ["C0305"])
    assert "cannot be reached" in checked.diagnostics[0]["message"]
