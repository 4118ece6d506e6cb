"""`python -m acceleration.standard_library FILE` compiles all of `std` for this machine, in both profiles.

The results are rows of the cache, which every cache then has beneath it. So no build waits for `std`, however new its
cache is. Other targets and options still compile the modules that they use.
"""

import gc
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from cache.actions import ActionCache
from cache.prebuilt import pack_rows, read_rows
from compiler.actions.protocol import IR, OPTIONS, Stage
from compiler.diagnostics import has_errors
from compiler.tables import encode
from cursive_pkg.engine.engine import Engine
from cursive_pkg.engine.events import Observer
from cursive_pkg.engine.generation import effort_of
from cursive_pkg.engine.scheduler import Job
from cursive_pkg.host.files import write_atomically
from cursive_pkg.project.manifest import Manifest, Profile
from cursive_pkg.project.profiles import code_options
from cursive_pkg.project.snapshot import Snapshot
from cursive_pkg.project.sources import std_modules, std_source
from cursive_pkg.request import Request
from cursive_pkg.toolchain import host_target, tool_digest


class _Rows(dict[bytes, bytes]):
    """A store in memory."""

    def get_many(self, keys: Sequence[bytes]) -> list[bytes | None]:
        return list(map(self.get, keys))

    def put_many(self, entries: Mapping[bytes, bytes], meanwhile: Callable[[], object]) -> None:
        self.update(entries)


def write_results(file: Path) -> None:
    """Write the results to `file`, unless it has those of this very tool."""
    if tool_digest() in read_rows(str(file)):
        return
    rows = _Rows({tool_digest(): b""})
    engine = Engine(ActionCache(lambda: rows), Observer())
    engine.run(lambda: _compile(engine))
    engine.cache.flush()
    write_atomically(file, pack_rows(rows))


def _compile(engine: Engine) -> None:
    analysis = engine.analysis(Snapshot("std", Manifest(None, [], Profile(), Profile(), []), {}), {})
    analysis.sources |= {module: std_source(file) for module, file in std_modules(host_target()).items()}
    analysis.run()
    if has_errors(analysis.diagnostics):
        sys.exit("\n".join(f"{each.span.source}: {each.message}" for each in analysis.placed_diagnostics()))
    request = Request("build")
    for request.release in (False, True):
        digest = engine.cache.hold(encode(options := code_options(Profile(), request)))
        jobs = [Job(Stage.GENERATE, name, {IR: ir, OPTIONS: digest}) for name, ir in analysis.intermediate.items()]
        analysis.scheduler.run(jobs, effort_of(options))


if __name__ == "__main__":
    gc.disable()
    write_results(Path(sys.argv[1]))
