"""The projects under examples/ build, and do what they say."""

import http.client
import os
import shlex
import shutil
import signal
import socket
import subprocess

from support import CHECKOUT, COMMAND, SECONDS


def example(project, name):
    """Build a copy of an example, and give a function that runs it."""
    shutil.copytree(CHECKOUT / "examples" / name, project.root, dirs_exist_ok=True, ignore=lambda *_: ["target"])
    assert project.build().diagnostics == []

    def run(*arguments, input=""):
        ran = project.call([project.root / "target" / "debug" / name, *arguments], input=input)
        return ran.returncode, ran.stdout, ran.stderr

    return run


def test_wordfreq_ranks_the_words_of_its_files(project):
    run = example(project, "wordfreq")
    project.write("one", "Été, the été; THE end")
    project.write("two", "the\nbeginning")
    assert run("-n", "3", "one", "two") == (0, "      3 the\n      2 été\n      1 beginning\n", "")
    assert run("-n", "1", "none", "one") == (1, "      2 the\n", "wordfreq: none: No such file or directory\n")
    assert run() == run("-n") == run("-n", "x", "one") == (2, "", "usage: wordfreq [-n COUNT] FILE...\n")


def test_calc_evaluates_each_line_and_names_its_mistakes(project):
    run = example(project, "calc")
    assert run(input="r = 1 + 2 * 3\n\n-2^2 + (r - 1) / 4\n2 * pi") == (0, "7.0\n-2.5\n6.283185307179586\n", "")
    status, output, errors = run(input=f"(1\n1 2\nx\n{'(' * 999}\n1")
    assert (status, output) == (1, "1.0\n")
    assert errors.splitlines() == [
        "calc: line 1: expected `)` at the end",
        "calc: line 2: expected an operator before `2`",
        "calc: line 3: `x` is neither a number nor a known name",
        "calc: line 4: this is nested too deeply",
    ]


def test_maze_draws_a_shortest_way(project):
    run = example(project, "maze")
    assert run(input="S #E\n# # \n#   \n") == (0, "S.#E\n#.#.\n#...\n7 steps\n", "")
    assert run(input="S#E") == (1, "", "maze: there is no way from `S` to `E`\n")
    assert run(input="") == (1, "", "maze: there is no `S`\n")


def test_remake_runs_commands_side_by_side_for_stale_files_and_cleans_up_after_ctrl_c(project):
    run = example(project, "remake")
    for name in "ab":
        project.write(name, name)
    os.mkfifo(project.root / "meeting")  # neither command gets past it alone
    meet = "case $0 in a) echo > meeting;; b) read x < meeting;; esac; tr a-z A-Z < $0"
    status, output, _ = run("-j", "2", ".up", "sh", "-c", meet, "--", "a", "b")
    assert (status, sorted(output.splitlines())) == (0, ["made a.up", "made b.up"])
    assert (project.root / "b.up").read_text() == "B"
    os.utime(project.root / "a.up", (0, 0))
    assert run(".up", "cat", "--", "a", "b") == (0, "made a.up\n", "")
    failed = "remake: none: No such file or directory\nremake: a.x: exit status: 1\n"
    assert run(".x", "false", "--", "none", "a") == (1, "", failed)

    slow = [project.root / "target/debug/remake", ".x", "sh", "-c", "echo begun >&2; exec sleep 60", "--", "a"]
    with subprocess.Popen(slow, cwd=project.root, stderr=subprocess.PIPE) as running:
        assert running.stderr.readline() == b"begun\n"
        running.send_signal(signal.SIGINT)
        assert running.communicate(timeout=SECONDS)[1] == b"remake: a.x: signal: 15\n"
    assert running.returncode == -signal.SIGINT and not list(project.root.glob("*.x*"))


def test_serve_answers_beside_a_silent_client_keeps_to_its_folder_and_ends_on_ctrl_c(project):
    example(project, "serve")
    os.utime(project.write("site/é b.txt", "text" * 50_000), (0, 951_782_400))
    project.write("site/index.html", "home")
    (project.root / "site/out").symlink_to("../Cursive.toml")
    with subprocess.Popen(
        [project.root / "target/debug/serve", project.root / "site", "0"], stdout=subprocess.PIPE
    ) as server:
        try:
            port = int(server.stdout.readline().strip(b"/\n").rpartition(b":")[2])

            def ask(path, method="GET"):
                connection = http.client.HTTPConnection("127.0.0.1", port, timeout=SECONDS)
                connection.request(method, path)
                with connection.getresponse() as answer:
                    return answer.status, answer.read(), answer.getheader("Last-Modified")

            with socket.create_connection(("127.0.0.1", port)) as silent:
                assert ask("/")[1] == b"home"
                silent.sendall(b"HEAD / HTTP/1.1\r\n\r\n")  # the server has not had to give up on it first
                assert b" 200 " in silent.recv(100)
            assert ask("/%C3%A9%20b.txt?x") == (200, b"text" * 50_000, "Tue, 29 Feb 2000 00:00:00 GMT")
            assert (ask("/", "HEAD")[:2], ask("/", "PUT")[0]) == ((200, b""), 501)
            assert [ask(path)[0] for path in ("/none", "/../Cursive.toml", "/out", "/%4")] == [404, 404, 404, 400]
            server.send_signal(signal.SIGINT)
            assert b'GET "/none" 404' in server.communicate(timeout=SECONDS)[0] and server.returncode == 0
        finally:
            server.kill()


def test_the_demo_shows_a_small_rebuild(project):
    project.write("bin/cursive", f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n').chmod(0o755)
    done = project.call(["sh", CHECKOUT / "examples/demo.sh"], PATH=f"{project.root}/bin:{project.environment['PATH']}")
    assert "in all: 426 square metres" in done.stdout
    assert "1 parsed, 1 checked, 1 generated, linked" in done.stderr
