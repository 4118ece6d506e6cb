"""Packing, choosing the files to pack, and refusing archives that are not safe."""

import gzip
import io
import os
import tarfile

import pytest

from registry_client.archive import pack, unpack
from registry_client.errors import ArchiveError, StorageError
from registry_client.package_files import Selection, read_package_files
from registry_client.versions import Version

VERSION = Version(1, 0, 0)


def entry(name, kind=tarfile.REGTYPE):
    info = tarfile.TarInfo(name)
    info.type, info.linkname = kind, "fine"
    return info


def archive_of(*entries):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
        for info in (entry("json-1.0.0/fine"), *entries):
            tar.addfile(info)
    return buffer.getvalue()


def files_of(folder, **patterns):
    return read_package_files(folder, Selection("manifest", generated=[folder / "target"], **patterns)).contents


def write(folder, files):
    for path, text in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text)


def test_the_same_contents_give_the_same_bytes_whatever_the_times_modes_and_order(tmp_path):
    write(tmp_path / "one", {"manifest": "m", "src/é": "a"})
    write(tmp_path / "two", {"src/é": "a", "manifest": "m"})
    os.utime(tmp_path / "two/manifest", (0, 0))
    (tmp_path / "two/manifest").chmod(0o700)
    one, two = (pack("json", VERSION, files_of(tmp_path / name)) for name in ("one", "two"))
    assert one == two
    assert one[4:8] == bytes(4)  # where gzip would put the time
    unpack("json", VERSION, one, tmp_path / "out")
    assert files_of(tmp_path / "out") == {"manifest": b"m", "src/é": b"a"}


@pytest.mark.parametrize(
    ("entries", "reason"),
    [
        ([entry("json-1.0.0/link", tarfile.SYMTYPE)], "is a link"),
        ([entry("json-1.0.0/link", tarfile.LNKTYPE)], "is a link"),
        ([entry("json-1.0.0/pipe", tarfile.FIFOTYPE)], "not a plain file"),
        ([entry("json-1.0.0/../escape")], "not a plain path"),
        ([entry("/json-1.0.0/absolute")], "not a plain path"),
        ([entry("yaml-1.0.0/file")], "not a plain path"),
        ([entry("json-1.0.0/..\\escape")], "not safe"),
        ([entry("json-1.0.0/.git/config")], "not safe"),
        ([entry("json-1.0.0/fine")], "appears twice"),
        ([entry("json-1.0.0/FINE")], "the same name"),
        ([entry("json-1.0.0/fine/below")], "the same name"),
        ([entry("json-1.0.0/src/a"), entry("json-1.0.0/Src/b")], "the same name"),
        ([entry("json-1.0.0/\u00e9"), entry("json-1.0.0/e\u0301")], "the same name"),
    ],
)
def test_an_unsafe_archive_is_refused_and_leaves_nothing(tmp_path, entries, reason):
    with pytest.raises(ArchiveError, match=f"json 1.0.0 .*{reason}"):
        unpack("json", VERSION, archive_of(*entries), tmp_path / "store/json")
    assert list(tmp_path.iterdir()) == []


def test_an_archive_that_expands_hugely_is_refused(tmp_path):
    with pytest.raises(ArchiveError, match="expands to more than"):
        unpack("json", VERSION, gzip.compress(bytes(2**20)) * 1000, tmp_path / "json")


@pytest.mark.parametrize("archive", [b"", b"not gzip", gzip.compress(b"not tar"), archive_of()[:-12]], ids=range(4))
def test_a_damaged_archive_is_refused(tmp_path, archive):
    with pytest.raises(ArchiveError, match=r"json 1\.0\.0"):
        unpack("json", VERSION, archive, tmp_path / "json")


def test_a_failure_while_writing_leaves_nothing_half_unpacked(tmp_path):
    with pytest.raises(StorageError, match="too long"):
        unpack("json", VERSION, archive_of(entry("json-1.0.0/" + "x" * 300)), tmp_path / "json")
    assert list(tmp_path.iterdir()) == []


def test_packing_refuses_what_unpacking_would():
    with pytest.raises(ArchiveError, match="the same name"):
        pack("json", VERSION, {"README": b"", "readme": b""})


def test_hidden_ignored_built_and_nested_files_are_left_out(tmp_path):
    kept = ["manifest", "src/keep.log", "src/lib", "src/target/kept"]
    left_out = [".env", ".ci/job", "a.log", "src/b.log", "notes/x", "target/debug/app", "inner/manifest", "inner/lib"]
    write(tmp_path / "libs/json", dict.fromkeys(kept + left_out, ""))
    write(tmp_path, {".git/HEAD": "", ".gitignore": "*.log\n"})
    write(tmp_path / "libs/json", {".gitignore": "/notes/\n", "src/.gitignore": "!keep.log\n"})
    assert list(files_of(tmp_path / "libs/json")) == kept


def test_a_repository_that_ignores_the_whole_package_does_not_empty_it(tmp_path):
    write(tmp_path, {".git/HEAD": "", ".gitignore": "*\n", "json/manifest": "", "json/lib": ""})
    assert list(files_of(tmp_path / "json")) == ["lib", "manifest"]


def test_a_link_out_of_the_package_is_not_packed(tmp_path):
    write(tmp_path, {"private": "", "json/manifest": ""})
    (tmp_path / "json/link").symlink_to(tmp_path / "private")
    with pytest.raises(ArchiveError, match="is a link"):
        list(files_of(tmp_path / "json"))


def test_an_archive_of_a_newer_format_is_refused(tmp_path):
    archive = pack("json", VERSION, {"lib": b""}).replace(b"cursive-format-1", b"cursive-format-2")
    with pytest.raises(ArchiveError, match="needs a newer cursive"):
        unpack("json", VERSION, archive, tmp_path / "json")


def test_in_a_repository_git_says_what_belongs_and_what_is_not_committed(world):
    folder = world.folder / "repository/json"
    write(folder, dict.fromkeys(["manifest", "lib", "made.log", "lib~", "kept.orig"], ""))
    write(folder.parent, {"LICENSE": "free"})
    (folder / "LICENSE").symlink_to("../LICENSE")
    world.commit("repository")
    write(folder, {".gitignore": "*.log\n", "lib": "edited", "new/é": "", "other.log": "", "lib.orig": "", "own": ""})
    write(folder.parent, {".git/info/exclude": "own\n"})
    files = read_package_files(folder, Selection("manifest"))
    assert list(files.contents) == ["LICENSE", "kept.orig", "lib", "made.log", "manifest", "new/é"]
    assert (files.untracked, files.modified, files.contents["LICENSE"]) == (["new/é"], ["lib"], b"free")


def test_exclude_takes_files_away_and_include_overrules_ignoring(tmp_path):
    write(tmp_path, dict.fromkeys(["manifest", "src/lib", "src/.env", "data/big", "data/small", "1.key", ".keep"], ""))
    write(tmp_path, {".gitignore": "[[:digit:]].key\n[z-a]\n"})
    assert list(files_of(tmp_path, exclude=["/data", "!data/small", "manifest"])) == [
        "data/small",
        "manifest",
        "src/lib",
    ]
    assert list(files_of(tmp_path, include=["src/**", "*.key", ".keep"])) == [".keep", "1.key", "manifest", "src/lib"]
