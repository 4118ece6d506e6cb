"""`graph`. It checks the project, and reads the edges off the steps of that check."""

from collections.abc import Callable, Mapping

from cache.actions import LostBlobError
from cache.digests import Digest
from compiler.actions.protocol import EAGER_EDGES, Stage
from compiler.diagnostics import nearest_name
from compiler.faults.project import PACKAGE_ERROR, SYSTEM_ERROR
from compiler.packages import OWN_PACKAGE, demangle_unambiguously, module_in, package_of
from compiler.tables import decode
from cursive_pkg.building import console_for
from cursive_pkg.engine.scheduler import Job
from cursive_pkg.engine.state import Step
from cursive_pkg.errors import ProjectError, project_error
from cursive_pkg.output.console import print_lines
from cursive_pkg.output.diagrams import FORMATS, Diagram
from cursive_pkg.project.manifest import find_manifest
from cursive_pkg.project.snapshot import Snapshot
from cursive_pkg.request import Request
from cursive_pkg.workspace import WorkspaceBuilder


def show_graph(request: Request, form: str, changed: str | None) -> int:
    """A project with errors has a graph as long as it parses: that is when a cycle needs to be seen."""
    console = console_for(request)
    try:
        builder = WorkspaceBuilder(find_manifest(request.manifest_path), request, console)
        outcome = builder.build(snapshots := builder.snapshots())
        builder.save()
        console.show([each for each in outcome.diagnostics if each.severity == "error"], outcome.files)
        edges: dict[str, dict[str, bool]] = {}
        for snapshot in snapshots:
            own = _edges(snapshot, builder.steps_of(snapshot), builder.blob)
            if own is None:
                return 1
            edges |= _qualified(own, snapshot.name) if len(snapshots) > 1 else own
        names = dict(zip(edges, demangle_unambiguously("\n".join(edges)).split("\n"), strict=True))
        diagram = Diagram({names[each]: {names[to]: edges[each][to] for to in edges[each]} for each in edges})
        if changed is not None:
            _require_module(diagram, changed)
            diagram.mark_change(changed)
    except LostBlobError:
        return console.fail(project_error(SYSTEM_ERROR, problem="the cache has lost a result; run `cursive clean`"))
    except (ProjectError, OSError) as error:
        return console.fail(error)
    print_lines(FORMATS[form](diagram))
    return int(not outcome.is_ok)


def _edges(
    snapshot: Snapshot, steps: Mapping[str, Step], blob: Callable[[Digest], bytes]
) -> dict[str, dict[str, bool]] | None:
    """The modules that each module depends on, or None if the check did not get far enough."""
    edges, needs_whole_program = {}, False
    for module in snapshot.modules:
        parsed, checked = (steps.get(Job(stage, module, {}).name) for stage in (Stage.PARSE, Stage.CHECK))
        if parsed is None or checked is None or parsed.metadata.diagnostics:
            return None
        paths = snapshot.paths[package_of(module)]
        edges[module] = {paths[path]: False for path in parsed.metadata.imports if path in paths}
        needs_whole_program |= checked.metadata.needs_whole_program
    if needs_whole_program and (ordered := steps.get(Job(Stage.WHOLE_PROGRAM, "the program", {}).name)) is not None:
        eager = decode(dict[str, list[str]], blob(ordered.outputs[EAGER_EDGES]))
        for module in edges.keys() & eager.keys():
            edges[module] |= {needed: True for needed in eager[module] if needed in edges}
    return edges or None


def _qualified(edges: Mapping[str, Mapping[str, bool]], package: str) -> dict[str, dict[str, bool]]:
    """The edges with the package's name on its modules, since each program of a workspace has its own `main`."""
    names = {each: module_in(package, each) if package_of(each) == OWN_PACKAGE else each for each in edges}
    return {names[each]: {names[to]: is_eager for to, is_eager in edges[each].items()} for each in edges}


def _require_module(diagram: Diagram, name: str) -> None:
    if name not in diagram.edges:
        hint = f"; did you mean `{meant}`?" if (meant := nearest_name(name, diagram.edges)) else ""
        raise project_error(PACKAGE_ERROR, problem=f"there is no module `{name}` in this project{hint}")
