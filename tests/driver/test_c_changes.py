"""C files and headers are in no snapshot, so a resident process has to notice them in another way."""

import pytest
from support import MANIFEST, program, wait_for


def with_c(project):
    project.write("Cursive.toml", f'{MANIFEST}\n[native]\nsources = ["c/answer.c"]\n')
    project.write("c/answer.c", '#include "../deep/part.h"\nint answer(void) { return PART; }\n')
    project.write("deep/part.h", "#define PART 1\n")
    items = "extern procedure answer(): i32 [[ ffi::call ]]\n"
    return project.modules(main=program('println("{}", unsafe { result answer() })', "ffi::call, io::write", items))


def test_the_daemon_notices_a_changed_header(served):
    assert with_c(served).output() == "1\n"
    served.write("deep/part.h", "#define PART 2\n")
    assert served.output() == "2\n"


def test_watch_follows_c_files_and_headers_through_an_error(project, watch):
    watcher = watch(with_c(project))
    project.write("deep/part.h", "#define PART )\n")
    assert not watcher.build(2)["ok"]
    project.write("deep/part.h", "#define PART 3\n")
    wait_for(lambda: project.call([project.executable()]).stdout == "3\n")
    project.write("c/answer.c", "int answer(void) { return 4; }\n")
    wait_for(lambda: project.call([project.executable()]).stdout == "4\n")


PROBE = "#if __has_include({0})\n#include {0}\n#else\n#define LEVEL 1\n#endif"


@pytest.mark.parametrize(
    ("start", "present", "added"),
    [
        ('#include "level.tbl"', "second/level.tbl", "first/level.tbl"),
        ('#include "../vendor/api.h"', "second/level.h", "vendor/level.h"),
        ("# /* c */ include \\\n<deep/er/level>", "second/deep/er/level", "first/deep/er/level"),
        ("#define S(x) #x\n#include S(level)", "second/level", "c/level"),
        (PROBE.format('"../config.h"'), "unused.h", "config.h"),
        ("#define NAME <a/config.h>\n" + PROBE.format("NAME"), "unused.h", "second/a/config.h"),
        ("#include <stdio.h>\n#ifndef LEVEL\n#define LEVEL 1\n#endif", "unused.h", "second/stdio.h"),
    ],
)
def test_a_header_that_appears_where_the_compiler_looked_is_seen(project, start, present, added):
    with_c(project).write("c/answer.c", f"{start}\nint answer(void) {{ return LEVEL; }}\n")
    project.write(
        "Cursive.toml", f'{MANIFEST}[native]\nsources = ["c/answer.c"]\ninclude-folders = ["first", "second"]'
    )
    project.write("vendor/api.h", '#include "level.h"\n')
    for path in ("first/empty.h", "second/empty.h", present):
        project.write(path, "#define LEVEL 1\n")
    assert project.output() == "1\n"
    project.write(added, "#define LEVEL 2\n")
    assert project.output() == "2\n"
