"""The two rules on grants: a cap is never exceeded, and no downloaded package gains one without the user's word."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from msgspec.structs import replace

from compiler.actions.protocol import Need
from compiler.diagnostics import Diagnostic, Note, diagnose, listing
from compiler.faults.project import GRANT_GAINED, GRANT_OVER_CAP
from cursive_pkg.engine.events import Observer
from cursive_pkg.errors import ProjectError
from cursive_pkg.project.manifest import LOCK_NAME, Entry
from registry_client.errors import LockError
from registry_client.lock.changes import changes_between
from registry_client.lock.model import Lock
from registry_client.packages import PackageId, PathSource

UNBOUNDED_GRANTS = ("ffi::call", "sys::process", "unsafe::asm", "unsafe::ptr", "unsafe::transmute")
"""Code that has one of these can do whatever any grant allows."""

Consent = Literal["given", "ask", "withheld"]
Needs = Mapping[PackageId, Sequence[Need]]


class Cap(NamedTuple):
    dependent: PackageId
    entry: Entry
    covered: set[PackageId]


def over_caps(caps: Sequence[Cap], needs: Needs) -> Iterator[Diagnostic]:
    for cap in caps:
        allowed = cap.entry.grants or []
        for package in sorted(cap.covered & needs.keys(), key=PackageId.sort_key):
            for need in _first_of_each(needs[package]):
                if need.grant not in allowed:
                    yield diagnose(
                        GRANT_OVER_CAP,
                        need.span,
                        package=package,
                        grant=need.grant,
                        item=need.item,
                        dependent=cap.dependent.name,
                        alias=cap.entry.alias,
                        allowed=f"only {listing(allowed)}" if allowed else "no grants",
                    )


def gains(old: Lock | None, new: Lock, caps: Sequence[Cap], needs: Needs) -> Iterator[Diagnostic]:
    """The grants that need consent: not those of a package just added, nor those that the user's own cap allows."""
    for package, grants in _gained(old, new).items() if old else ():
        own_caps = [cap for cap in caps if package in cap.covered and isinstance(cap.dependent.source, PathSource)]
        for need in _first_of_each(needs[package]):
            if need.grant in grants and not any(need.grant in (cap.entry.grants or ()) for cap in own_caps):
                diagnostic = diagnose(GRANT_GAINED, need.span, package=package, grant=need.grant, item=need.item)
                if need.grant in UNBOUNDED_GRANTS:
                    diagnostic.notes.append(Note(f"`{need.grant}` allows anything"))
                yield diagnostic


def _gained(old: Lock, new: Lock) -> dict[PackageId, frozenset[str]]:
    """Each downloaded package's new grants. A newcomer is measured against all that its dependent could do before."""
    earlier = {package: package for package in new.packages if package in old.packages}
    earlier |= {each.after.id: each.before.id for each in changes_between(old, new) if each.before and each.after}
    downloaded = [package for package in new.packages if not isinstance(package.source, PathSource)]
    gained = dict.fromkeys(downloaded, frozenset[str]())
    for package in (each for each in downloaded if each in earlier):
        gained[package] = new.packages[package].grants - old.packages[earlier[package]].grants
        if newcomers := (new.reachable_from([package]) - earlier.keys()) & gained.keys():
            held = {grant for each in old.reachable_from([earlier[package]]) for grant in old.packages[each].grants}
            gained |= {each: gained[each] | (new.packages[each].grants - held) for each in newcomers}
    return {package: grants for package, grants in gained.items() if grants}


def _first_of_each(needs: Sequence[Need]) -> list[Need]:
    first = {need.grant: need for need in reversed(needs)}
    return [first[grant] for grant in sorted(first)]


def consent_of_user(*, has_accepted: bool) -> Consent:
    can_ask = sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()
    return "given" if has_accepted else "ask" if can_ask else "withheld"


def require_consent(
    gained: Sequence[Diagnostic], consent: Consent | None, observer: Observer, files: Mapping[str, bytes]
) -> None:
    """`consent` is None for a command that has no way to give it."""
    if not gained or consent == "given":
        return
    if consent == "ask":
        observer.show([replace(gain, severity="warning") for gain in gained], files)
        if observer.confirm("Accept these grants?"):
            return
        raise LockError(f"the grants were not accepted, so {LOCK_NAME} is as it was")
    way = "repeat the command with `--accept-grants`" if consent else "run `cursive fetch --accept-grants`"
    gained[-1].notes.append(Note(f"{LOCK_NAME} is as it was; to accept, {way}"))
    raise ProjectError(gained, files)
