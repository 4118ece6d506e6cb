"""Which versions are chosen, and what is said when none can be."""

from datetime import timedelta

import pytest

from registry_client.errors import ChecksumError, ConflictError, InvalidInputError, RegistryError
from registry_client.lock.freshness import why_out_of_date
from registry_client.packages import PathSource, RegistrySource
from registry_client.project import current_lock, fetch, warn_about_yanked
from registry_client.resolver.resolve import update
from registry_client.workspace import Patch


def conflict(world, **settings):
    with pytest.raises(ConflictError) as raised:
        world.resolve(**settings)
    return str(raised.value)


def updated(world, lock, *names):
    return world.chosen(update(world.workspace(), world.sources(), lock, names))


def test_the_newest_versions_that_fit_together_are_chosen(world):
    for version in ("1.0.0", "1.1.0", "1.2.0", "1.3.0-rc.1"):
        world.publish(f"text {version}")
    world.publish("json 1.0.0", text="1")
    world.publish("json 1.1.0", text="1.9")
    world.depend(json="1")
    assert world.chosen(world.resolve()) == ["json 1.0.0", "text 1.2.0"]


def test_two_incompatible_versions_live_in_one_graph_under_different_names(world):
    world.publish("json 1.0.0")
    world.publish("json 2.0.0")
    world.depend(json="2", old={"package": "json", "version": "1"})
    assert world.edges(world.resolve()) == {"json": "json 2.0.0", "old": "json 1.0.0"}


def test_a_release_may_rename_and_depend_on_its_own_later_series(world):
    world.publish("json 2.0.0")
    world.publish("json 1.5.0", next={"package": "json", "version": "2"})
    world.depend(json="1")
    assert world.chosen(world.resolve()) == ["json 1.5.0", "json 2.0.0"]


def test_only_members_bring_development_dependencies(world):
    world.publish("check 1.0.0")
    world.publish("json 1.0.0", missing={"version": "1", "dev": True})
    world.write("util", "util 0.1.0", missing={"version": "1", "dev": True})
    world.depend(json="1", util={"path": "../util"}, check={"version": "1", "dev": True})
    lock = world.resolve()
    assert world.chosen(lock) == ["check 1.0.0", "json 1.0.0", "util 0.1.0"]
    assert "check" not in {package.name for package in lock.reachable_from([next(iter(lock.packages))])}


def test_members_share_one_version_and_one_identity(world):
    world.publish("json 1.0.0")
    world.publish("json 1.1.0")
    world.write("app/libs/util", "util 0.1.0-dev", json="=1.0.0")
    world.depend(json="1", util={"path": "./libs/../libs/util"})
    assert world.chosen(world.resolve(members=[".", "libs/util"])) == ["json 1.0.0", "util 0.1.0-dev"]


def test_a_registry_never_stands_in_for_another(world):
    world.registries["company"] = str(world.folder / "company")
    world.publish("json 9.0.0")
    world.depend(json={"version": "*", "registry": "company"})
    assert "The registry `company`" in conflict(world)
    world.publish("text 1.0.0", into=world.folder / "company")
    world.publish("json 1.0.0", into=world.folder / "company", text="1")
    assert {package.source for package in world.resolve().packages} == {PathSource("."), RegistrySource("company")}


def test_an_unknown_registry_is_named(world):
    world.depend(json={"version": "1", "registry": "nowhere"})
    with pytest.raises(RegistryError, match="no registry is called `nowhere`"):
        world.resolve()


def test_a_dependency_on_another_registry_is_followed_only_if_that_is_configured(world, static_server):
    world.publish("text 1.0.0", into=world.folder / "other")
    server = static_server(world.folder / "other")
    world.registries["theirs"] = server.url
    world.publish("json 1.0.0", text={"version": "1", "registry": "theirs"})
    world.depend(json="1")
    del world.registries["theirs"]
    with pytest.raises(RegistryError, match=r"json 1\.0\.0 needs `text` .* not configured"):
        world.resolve()
    assert server.visits == []
    world.registries["mine"] = server.url
    assert RegistrySource("mine") in {package.source for package in world.resolve().packages}


def test_a_patch_replaces_a_package_throughout_the_graph_until_it_is_removed(world):
    world.publish("text 1.5.0")
    world.publish("json 1.0.0", text="1")
    world.write("fixed", "text 1.0.1")
    world.depend(json="1", text="1")
    patched = world.workspace(patches=[Patch("text", RegistrySource(), PathSource("../fixed"))])
    lock = current_lock(patched, world.sources(), world.resolve())
    assert world.chosen(lock) == ["json 1.0.0", "text 1.0.1"]
    assert why_out_of_date(lock, patched) is None
    assert world.chosen(current_lock(world.workspace(), world.sources(), lock)) == ["json 1.0.0", "text 1.5.0"]


def test_a_patch_that_fits_no_requirement_is_warned_of(world):
    world.publish("text 1.0.0")
    world.write("fixed", "text 2.0.0")
    world.depend(text="1")
    lock = world.resolve(patches=[Patch("text", RegistrySource(), PathSource("../fixed"))])
    assert world.chosen(lock) == ["text 1.0.0"]
    assert "the patch for `text` is not used" in world.reporter.warnings[0]


def test_updating_one_package_keeps_every_other_pin_that_fits(world):
    for name in ("base", "other", "text"):
        world.publish(f"{name} 1.0.0")
    world.publish("json 1.0.0", text="1", base="1")
    world.depend(base="1", json="1", other="1")
    lock = world.resolve()
    for name in ("base", "other", "text"):
        world.publish(f"{name} 1.1.0")
    world.publish("json 1.1.0", text="1", base="1.1")
    assert world.resolve(lock) == lock
    assert updated(world, lock, "json") == ["base 1.1.0", "json 1.1.0", "other 1.0.0", "text 1.0.0"]
    assert updated(world, lock, "text@1") == ["base 1.0.0", "json 1.0.0", "other 1.0.0", "text 1.1.0"]
    assert updated(world, lock) == ["base 1.1.0", "json 1.1.0", "other 1.1.0", "text 1.1.0"]
    with pytest.raises(InvalidInputError, match="cannot update `jsno`"):
        updated(world, lock, "jsno")


def test_updating_a_package_deep_in_the_graph_moves_the_pins_that_it_must(world):
    world.publish("base 1.0.0")
    world.publish("text 1.0.0", base="1")
    world.publish("yaml 1.0.0", text="1")
    world.depend(base="1", yaml="1")
    lock = world.resolve()
    world.publish("base 1.1.0")
    world.publish("text 1.1.0", base="1.1")
    world.publish("yaml 1.1.0", text="1")
    assert updated(world, lock, "text") == ["base 1.1.0", "text 1.1.0", "yaml 1.0.0"]


def test_a_dependency_is_held_back_before_its_dependent_is(world):
    world.publish("base 1.0.0")
    world.publish("base 1.1.0")
    world.publish("json 1.0.0", base="1")
    world.publish("json 1.1.0", base="~1.0")
    world.depend(base="1", json="1")
    assert world.chosen(world.resolve()) == ["base 1.0.0", "json 1.1.0"]


def test_a_new_dependency_gives_way_to_existing_pins(world):
    world.publish("text 1.0.0")
    world.depend(text="1")
    lock = world.resolve()
    world.publish("text 1.1.0")
    world.publish("json 1.0.0", text="1")
    world.publish("json 1.1.0", text="1.1")
    world.depend(json="1", text="1")
    assert world.chosen(world.resolve(lock)) == ["json 1.0.0", "text 1.0.0"]


def test_a_wide_requirement_stays_with_the_series_it_was_locked_to(world):
    world.publish("text 1.0.0")
    world.publish("json 1.0.0", text=">=1")
    world.depend(json="1")
    lock = world.resolve()
    world.publish("text 2.0.0")
    world.depend(json="1", text="2")
    assert world.edges(world.resolve(world.resolve(lock)), "json") == {"text": "text 1.0.0"}


def test_a_yanked_version_builds_while_locked_with_a_warning_and_is_never_newly_chosen(world):
    world.publish("json 1.0.0")
    world.publish("json 1.1.0")
    world.depend(json="1")
    lock = world.resolve()
    world.yank("json 1.1.0")
    assert world.resolve(lock) == lock
    assert all(folder.is_dir() for folder in fetch(lock, world.workspace(), world.sources()).values())
    warn_about_yanked(lock, world.sources())
    assert "json 1.1.0 has been yanked" in world.reporter.warnings[0]
    assert world.chosen(world.resolve()) == updated(world, lock, "json") == ["json 1.0.0"]
    world.depend(json="1.1")
    assert "json 1.1.0 is yanked" in conflict(world)
    world.yank("json 1.1.0", yanked=False)
    assert world.chosen(world.resolve()) == ["json 1.1.0"]


def test_a_release_must_be_old_enough_unless_it_is_already_locked(world):
    world.publish("json 1.0.0")
    index = world.registry / "js/on/json"
    index.write_text(index.read_text().replace('"pubtime":"2', '"pubtime":"1'))
    world.publish("json 1.1.0")
    world.depend(json="1")
    week = {"minimum_release_age": timedelta(days=7)}
    assert world.chosen(world.resolve(**week)) == ["json 1.0.0"]
    assert world.chosen(update(world.workspace(**week), world.sources(), world.resolve())) == ["json 1.1.0"]
    world.depend(json="1.1")
    assert "json 1.1.0 is newer than `minimum-release-age` allows" in conflict(world, **week)


def test_a_locked_version_with_new_contents_is_refused(world):
    world.publish("json 1.0.0")
    world.depend(json="1")
    lock = world.resolve()
    world.publish("json 1.0.0", into=world.folder / "impostor", files={"other.txt": b""})
    world.registries["default"] = str(world.folder / "impostor")
    with pytest.raises(ChecksumError, match=r"json 1\.0\.0"):
        world.resolve(lock)


def test_a_conflict_names_the_packages_the_requirements_and_a_way_out(world):
    for minor in range(6):
        world.publish(f"text 1.{minor}.0")
        world.publish(f"json 1.{minor}.0", text="1.3")
    world.publish("yaml 2.0.0", text="~1.1")
    world.depend(json="1", yaml="2")
    assert conflict(world).splitlines() == [
        "cannot choose a version of `text`:",
        "  app 0.1.0 requires json `1`.",
        "  app 0.1.0 requires yaml `2`.",
        "  json 1.0.0 to 1.5.0 (6 versions) require text `1.3`.",
        "  yaml 2.0.0 requires text `~1.1`.",
        "  A program holds only one of the compatible versions of text, and none meets all of these. Change the "
        "requirement or the version of json or yaml, or replace a package with [patch].",
    ]


@pytest.mark.parametrize(
    ("dependencies", "sentence"),
    [
        ({"fast-json": "3"}, "No version of fast-json matches `3`; it has 1.0.0 and 1.1.0."),
        ({"Fast_json": "1"}, "spells it `fast-json`"),
        ({"absent": "1"}, "has no package absent"),
        ({"util": {"path": "../util", "version": "2"}}, "../util holds util 0.1.0"),
        ({"fast-json": "=1.0.0", "again": {"package": "fast-json", "version": "1.1"}}, "`1.1` and `=1.0.0`"),
    ],
)
def test_a_requirement_that_cannot_be_met_is_explained(world, dependencies, sentence):
    world.publish("fast-json 1.0.0")
    world.publish("fast-json 1.1.0")
    world.write("util", "util 0.1.0")
    world.depend(**dependencies)
    assert sentence in conflict(world)


def test_a_path_to_the_wrong_place_is_named(world):
    world.write("util", "tools 0.1.0")
    world.depend(util={"path": "../util"})
    with pytest.raises(InvalidInputError, match="is called `tools`, not `util`"):
        world.resolve()
    world.depend(util={"path": "../gone"})
    with pytest.raises(InvalidInputError, match="there is no package `util`"):
        world.resolve()


def test_a_cycle_is_refused_unless_it_passes_through_a_development_dependency(world):
    world.write("util", "util 0.1.0", app={"path": "../app"})
    world.depend(util={"path": "../util"})
    assert "app 0.1.0 -> util 0.1.0 -> app 0.1.0" in conflict(world)
    world.depend(util={"path": "../util", "dev": True})
    assert world.chosen(world.resolve()) == ["util 0.1.0"]


def test_a_line_from_a_later_schema_does_not_hide_the_others(world):
    world.publish("json 1.0.0")
    index = world.registry / "js/on/json"
    line = index.read_text()
    index.write_text(line + "not json\n" + line.replace("1.0.0", "1.1.0").replace('"v":1', '"v":9'))
    world.depend(json="1")
    assert world.chosen(world.resolve()) == ["json 1.0.0"]
