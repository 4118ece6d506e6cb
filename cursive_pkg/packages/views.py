"""The graph as text, for `tree`, `audit` and `outdated`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from compiler.actions.protocol import Need
from compiler.diagnostics import listing
from compiler.positions import LINE
from cursive_pkg.packages.consent import UNBOUNDED_GRANTS, Cap
from registry_client.lock.model import Edge, Lock, LockedPackage
from registry_client.packages import GitSource, PackageId, PathSource, RegistrySource


def heading(package: LockedPackage) -> str:
    match package.id.source:
        case PathSource(path):
            origin = "" if path == "." else path
        case GitSource() as source:
            origin = f"{str(source).removeprefix('git+')}#{(package.commit or '')[:8]}"
        case RegistrySource(name) as source:
            origin = "" if source == RegistrySource() else f"registry `{name}`"
    return f"{package.id.name} v{package.id.version}" + (f" ({origin})" if origin else "")


class Tree:
    """The dependencies as a tree. A package whose branches have been shown already is marked `(*)`."""

    def __init__(self, lock: Lock, *, depth: int | None, is_inverted: bool) -> None:
        self._lock = lock
        self._depth = depth
        self._is_inverted = is_inverted
        self._edges: dict[PackageId, list[Edge]] = defaultdict(list)
        for package in lock.packages.values():
            for edge in package.edges:
                if is_inverted:
                    self._edges[edge.target].append(Edge(package.id.name, package.id, edge.development))
                else:
                    self._edges[package.id].append(edge)

    def lines(self, root: PackageId) -> Iterator[str]:
        yield heading(self._lock.packages[root])
        yield from self._branches(root, "", 0, {root})

    def _branches(self, package: PackageId, indent: str, level: int, shown: set[PackageId]) -> Iterator[str]:
        if level == self._depth:
            return
        for development in (False, True) if level == 0 or self._is_inverted else (False,):
            edges = [edge for edge in self._edges[package] if edge.development == development]
            if edges and development:
                yield f"{indent}[dev-dependencies]"
            for index, edge in enumerate(sorted(edges, key=lambda edge: (edge.target.sort_key(), edge.alias))):
                joint, below = ("└── ", "    ") if index == len(edges) - 1 else ("├── ", "│   ")
                is_repeated = edge.target in shown and bool(self._edges[edge.target])
                alias = f" as {edge.alias}" * (edge.alias != edge.target.name)
                yield f"{indent}{joint}{heading(self._lock.packages[edge.target])}{alias}{' (*)' * is_repeated}"
                if not is_repeated:
                    shown.add(edge.target)
                    yield from self._branches(edge.target, indent + below, level + 1, shown)


def audit_lines(
    lock: Lock, packages: Iterable[PackageId], needs: Mapping[PackageId, Sequence[Need]], caps: Sequence[Cap]
) -> Iterator[str]:
    for package in packages:
        yield heading(lock.packages[package]) + ("" if needs[package] else ": no grants")
        for cap in (cap for cap in caps if package in cap.covered):
            allowed = listing(cap.entry.grants) if cap.entry.grants else "no grants"
            yield f"  capped by {cap.dependent.name} at {allowed}"
        for grant in sorted({need.grant for need in needs[package]}):
            yield f"  {grant}" + " (allows anything)" * (grant in UNBOUNDED_GRANTS)
            for need in (need for need in needs[package] if need.grant == grant):
                yield f"    {need.item}  {need.span.source}:{need.span.at // LINE + 1}"


def revision_of(package: LockedPackage) -> str:
    return f"{package.id.version}#{package.commit[:8]}" if package.commit else str(package.id.version)


def table_lines(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()
