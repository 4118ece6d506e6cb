"""The static site: a page for each module, type and source file, and the index that its search reads.

All links are relative and the index is a script, so the site works from a file URL and under any path of a server.
"""

import json
import posixpath
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from compiler.documentation.entries import Entry, Kind
from compiler.documentation.fragments import Fragment
from compiler.documentation.highlighting import highlighted_lines
from compiler.syntax.source import readable_text
from cursive_pkg.documentation.gathering import DocumentedPackage, Origin
from cursive_pkg.documentation.markdown import plain_summary, render_fragments, render_markdown, render_summary

FRONT_PAGE = "index.html"
_HERE = Path(__file__).parent
_STATIC, _SOURCES = "static.files", "source.files"
"""The dots keep these folders from being a package's or a module's."""
_LONGEST_SUMMARY = 160


class Place(NamedTuple):
    """Where an entry is described."""

    entry: Entry
    package: DocumentedPackage
    path: str
    """As a program spells it."""
    file: str
    anchor: str = ""
    parent: "Place | None" = None


class Site:
    def __init__(self, packages: Sequence[DocumentedPackage], title: str) -> None:
        self.packages, self.title = packages, title
        self.places: dict[str, Place] = {}
        """By identity."""
        self.modules: dict[DocumentedPackage, list[Place]] = {}
        self.source_pages: dict[str, str] = {}
        """By module."""
        self._all_places: list[Place] = []
        self._taken: set[str] = {FRONT_PAGE}
        for package in sorted(packages, key=lambda each: each.origin is not Origin.STD):
            self._place_package(package)

    def files(self) -> Iterator[tuple[str, bytes]]:
        """Each file of the site, after its path."""
        templates = Environment(
            loader=FileSystemLoader(_HERE / "templates"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            auto_reload=False,
        )
        templates.globals |= {"site": self, "Kind": Kind, "Origin": Origin, "static": _STATIC}

        def page(file: str, template: str, **values: object) -> tuple[str, bytes]:
            text = templates.get_template(template).render(page=Page(self, file), **values)
            return file, text.encode(errors="replace")

        yield page(FRONT_PAGE, "packages.html")
        for place in self._all_places:
            if not place.anchor:
                yield page(place.file, "module.html" if place.entry.kind is Kind.MODULE else "type.html", place=place)
        for package in self.packages:
            for module, source in package.sources.items():
                lines = highlighted_lines(readable_text(source.data).removesuffix("\n"))
                code = [Markup(render_fragments(line)) for line in lines]
                yield page(self.source_pages[module], "source.html", package=package, module=module, lines=code)
        yield f"{_STATIC}/search-index.js", self._search_index()
        for file in sorted((_HERE / "static").iterdir()):
            yield f"{_STATIC}/{file.name}", file.read_bytes()

    def places_of(self, entries: Iterable[Entry]) -> list[Place]:
        return [self.places[entry.identity] for entry in entries]

    def modules_in(self, outer: Place) -> list[Place]:
        """The modules whose paths start with that of `outer`."""
        return [place for place in self.modules[outer.package] if place.path.startswith(f"{outer.path}::")]

    def _place_package(self, package: DocumentedPackage) -> None:
        is_namesake = package.name.casefold() in self._taken
        folder = self._unique(f"{package.name}-{package.version}" if is_namesake else package.name)
        front, *others = package.modules
        name = package.name.replace("-", "_")
        root = self._add(Place(front, package, name, f"{folder}/{FRONT_PAGE}"))
        self.modules[package] = [root]
        for module in others:
            file = posixpath.join(self._unique(posixpath.join(folder, *module.name.split("::"))), FRONT_PAGE)
            self.modules[package].append(self._add(Place(module, package, f"{name}::{module.name}", file, parent=root)))
        for place in self.modules[package]:
            self._place_members(place)
        for identity, source in package.sources.items():
            parts = source.file.removeprefix(package.label).split("/")
            inside = (
                "up.files" if part == ".." else part for part in parts
            )  # a source root may be outside the package
            self.source_pages[identity] = self._unique(posixpath.join(folder, _SOURCES, *inside), ".html")

    def _place_members(self, owner: Place) -> None:
        for member in owner.entry.members:
            if member.kind is Kind.IMPLEMENTATION:
                continue
            is_built_in = member.kind is Kind.BUILT_IN
            path = member.name if is_built_in else f"{owner.path}::{member.name}"
            if member.kind.has_page:
                stem = posixpath.join(posixpath.dirname(owner.file), f"{member.kind.noun}.{member.name}")
                place = Place(member, owner.package, path, self._unique(stem, ".html"), parent=owner)
            else:
                anchor = self._unique(
                    f"{owner.file}#{'.'.join(filter(None, [owner.anchor, member.name]))}", is_file=False
                )
                place = Place(member, owner.package, path, owner.file, anchor.removeprefix(f"{owner.file}#"), owner)
            self._place_members(self._add(place))

    def _add(self, place: Place) -> Place:
        self._all_places.append(place)
        if self.places.setdefault(place.entry.identity, place) is not place:  # two states have members of one name
            place.entry.identity += f" at {place.anchor}"
            self.places[place.entry.identity] = place
        return place

    def _unique(self, stem: str, suffix: str = "", *, is_file: bool = True) -> str:
        """A name that nothing else has. Files must differ in more than letter case, which some systems ignore."""
        name, count = stem + suffix, 1
        while (key := name.casefold() if is_file else name) in self._taken:
            count += 1
            name = f"{stem}-{count}{suffix}"
        self._taken.add(key)
        return name

    def _search_index(self) -> bytes:
        origins = list(Origin)
        rows = [
            [
                place.path,
                place.entry.kind.noun,
                _url(place.file, place.anchor),
                plain_summary(place.entry.doc)[:_LONGEST_SUMMARY],
                origins.index(place.package.origin),
            ]
            for place in self._all_places
        ]
        return f"window.searchIndex = {json.dumps(rows, separators=(',', ':'))};\n".encode()


class Page:
    """What a template needs to link from one file to the rest of the site."""

    def __init__(self, site: Site, file: str) -> None:
        self._site, self.file = site, file
        self.root = "../" * file.count("/")

    def link(self, file: str, anchor: str = "") -> str:
        return _url("" if file == self.file and anchor else _relative(file, self.file), anchor)

    def url(self, identity: str) -> str | None:
        place = self._site.places.get(identity)
        return place and self.link(place.file, place.anchor)

    def source_url(self, entry: Entry) -> str | None:
        if entry.source is None or entry.source[0] not in self._site.source_pages:
            return None
        module, line = entry.source
        return self.link(self._site.source_pages[module], "" if entry.kind is Kind.MODULE else f"L{line}")

    def code(self, fragments: Sequence[Fragment]) -> Markup:
        """A path such as `Shape::Unit`, whose last part has no place of its own, leads to its start."""
        return Markup(
            render_fragments(fragments, lambda target: self.url(target) or self.url(target.rpartition(".")[0]))
        )

    def highlighted(self, code: str) -> Markup:
        return Markup("\n".join(map(render_fragments, highlighted_lines(code))))

    def doc(self, entry: Entry, heading_level: int) -> Markup:
        return Markup(render_markdown(entry.doc, self._links(entry), heading_level))

    def summary(self, entry: Entry) -> Markup:
        return Markup(render_summary(entry.doc, self._links(entry)))

    def _links(self, entry: Entry) -> dict[str, str]:
        return {path: url for path, identity in entry.links.items() if (url := self.url(identity))}


@lru_cache(maxsize=1 << 12)
def _relative(file: str, origin: str) -> str:
    return posixpath.relpath(f"/{file}", f"/{posixpath.dirname(origin)}")


def _url(file: str, anchor: str) -> str:
    return quote(file, errors="surrogateescape") + (f"#{quote(anchor)}" if anchor else "")
