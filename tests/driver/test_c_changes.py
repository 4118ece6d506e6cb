"""C files and headers are in no snapshot, so a resident process has to notice them in another way."""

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
