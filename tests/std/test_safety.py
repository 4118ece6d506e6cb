"""No safe program reads freed memory through `std`, and each misuse is refused or panics."""

import os
import select
import shutil
import subprocess

import pytest
from support import program

USES = "use std::collections::{Deque, Heap, List, Map, Set}\n"
TEXT = 'var text = string::from("a b"); '
ENDED_VIEWS = [
    "var all: Deque<i32> = Deque::new(); let view = all[..]; all.push_front(1); view.len()",
    "var all: Heap<i32> = Heap::new(); let view = all.as_slice(); all.push(1); view.len()",
    "var all = List::filled(2, 0); let view = all[..]; all.extend([1]); view.len()",
    "var all = List::filled(2, string::new()); let view = all[0].view(); all.dedup(); view.len()",
    "var all: Set<i32> = Set::new(); loop item: i32 in all { all.insert(item + 1) }",
    "var all: Map<i32, i32> = Map::new(); let place: Ptr<i32>@Valid = all.entry(1, 1); all.remove(1); *place + 1",
    TEXT + "let words = text.split_whitespace().collect(); text.push('c'); words[0].len()",
    TEXT + 'let pair = text.split_once(" "); text.pop(); pair.is_some()',
    TEXT + 'loop _: char in text.chars().rev() { text.insert_str(0, "c") }',
    TEXT + "var all: Deque<string> = Deque::new(); all.push_back(text.trim()); text.clear(); all.pop_front()",
    TEXT
    + "var all: Heap<string> = Heap::new(); all.push(text.trim()); let top = all.pop(); text.clear(); top.is_some()",
    TEXT + "var all: Set<string> = Set::new(); all.insert(text.view()); text.truncate(0); all.to_list()",
    TEXT + 'var all = ["a"]; all.fill(text); text.clear(); all[0].len()',
    TEXT + 'var all = List::filled(1, "a"); all.append(text.lines().collect()); text.clear(); all[1].len()',
    TEXT + "var all = List::filled(1, text.view()); let tail = all.split_off(0); text.clear(); tail[0].len()",
    TEXT + 'var all: Map<i32, string> = Map::new(); *all.entry(1, "") = text; text.clear(); all.get(1)',
    TEXT + "var all: Map<i32, string> = Map::new(); all.update(1, |v| { v = text }); text.clear(); all.get(1)",
    TEXT + "var held: string \\/ None = text.view(); let got = mem::take(held); text.clear(); got.is_some()",
]
WRITES_TO_TEXT = [
    f'let bytes: unique [u8] = "ba".as_bytes(); {write}'
    for write in ("io::read(bytes)", "bytes.sort()", "bytes.fill(0)", "bytes.swap(0, 1)", "bytes.reverse()")
]
UNGRANTED = [
    *('fs::read("a")', 'fs::write("a", "")', 'fs::exists("a")', 'fs::remove_file("a")', 'fs::create_dir("a")'),
    *("io::read_line()", 'env::var("A")', "time::Instant::now()", "time::sleep(time::Duration::from_secs(0))"),
]
PANICS = {
    "items.sort_by(|left, right| { calls += 1; assert(calls < 150); result right.name.compare(left.name) })": "assert",
    "items.retain(|item| { calls += 1; assert(calls < 20); result calls % 2 == 0 })": "assert",
    "items[7].is_armed = true; items.clear()": "armed",
    "items[7].is_armed = true; loop _: Item in mem::replace(items, List::new()) { break }": "armed",
    "line[7].is_armed = true; line.clear()": "armed",
    "map.update(7, |item| { item.is_armed = true }); map.retain(|key, _| -> key % 2 == 0)": "armed",
    "map.update(7, |item| { item.is_armed = true }); map.insert(7, make(0))": "armed",
    "items.insert(41, make(0))": "do not fit",
    "items.truncate(0); items.swap_remove(0)": "out of range",
    "items.reserve(usize::MAX)": "too large",
    '"ab".repeat(usize::MAX)': "too large",
    'var text = string::from("é"); text.truncate(1)': "inside a character",
    "(0..3).step_by(0)": "positive",
}
PANICKING = """
    record Item with Drop {
        name: string@Managed,
        is_armed: bool,
        procedure drop(~!) = assert(!self.is_armed, "armed")
    }
    procedure make(number: i32): Item [[ alloc::heap ]] {
        result Item { name: number.to_string(), is_armed: false }
    }
"""


@pytest.mark.parametrize(
    ("bodies", "grants", "code"),
    [(ENDED_VIEWS, "", "E11-504"), (WRITES_TO_TEXT, ", io::read", "E11-301"), (UNGRANTED, "", "E12-030")],
    ids=["an ended view", "a write to text", "a missing grant"],
)
def test_misuse_is_refused(project, bodies, grants, code):
    lines = [f"procedure case{index}() [[ alloc::heap{grants} ]] {{ {body} }}" for index, body in enumerate(bodies)]
    errors = project.modules(main=program("", items=USES + "\n".join(lines))).check().errors
    assert {(found, line) for found, _, line in errors} == {(code, index + 2) for index in range(len(bodies))}


def test_a_panic_inside_std_destroys_everything_once(project):
    arms = "\n".join(f"{index} => {{ {body} }}," for index, body in enumerate(PANICS))
    body = f"""
        var items: List<Item> = List::new()
        var line: Deque<Item> = Deque::new()
        var map: Map<i32, Item> = Map::new()
        var calls = 0
        loop number: i32 in 0..40 {{
            items.push(make(number * 7 % 40))
            line.push_front(make(number))
            map.insert(number, make(number))
        }}
        match env::args()[1].parse_i32().unwrap_or(0) {{ {arms} _ => {{}} }}
    """
    assert project.modules(main=USES + program(body, "alloc::heap, sys::env", PANICKING)).build().errors == []
    wrapper = ["valgrind", "--quiet", "--error-exitcode=97", "--leak-check=full"] if shutil.which("valgrind") else []
    for index, message in enumerate(PANICS.values()):
        ran = project.call([*(wrapper if message in ("assert", "armed") else []), project.executable(), index])
        assert ran.returncode == 101, ran.stderr
        assert message in ran.stderr


def test_malformed_arguments_are_read_without_a_panic(project):
    body = """
        loop text: string in env::args()[1..] {
            let (upper, words): (string@Managed, usize) = (text.trim().to_uppercase(), text.split_whitespace().count())
            println("{} {} {}", upper, words, text.chars().count() == text.chars().rev().count())
        }
    """
    project.modules(main=program(body, "io::write, alloc::heap, sys::env"))
    assert project.output("\udc80a \udc80", "é\udca9 \udcff") == "\ufffdA \ufffd 2 true\nÉ \ufffd 2 true\n"


def test_removing_a_folder_leaves_what_its_links_lead_to(project):
    kept = project.write("kept/file", "text")
    project.write("doomed/inner/file", "text")
    for link in ("doomed/link", "link"):
        (project.root / link).symlink_to(kept.parent)
    (project.root / "doomed/dangling").symlink_to("nowhere")
    body = 'assert(fs::remove_dir_all("doomed") == () && fs::remove_dir_all("link/") == ())'
    project.modules(main=program(body, "fs::read, fs::metadata, fs::delete, alloc::heap")).output()
    assert kept.exists()
    assert not {"doomed", "link"} & {path.name for path in project.root.iterdir()}


def test_a_prompt_is_flushed_before_input_is_read(project):
    body = 'print("name?"); if let error: io::Error = io::read_line() { print("{}", error) }; process::exit(3)'
    assert project.modules(main=program(body, "io::read, io::write, alloc::heap, sys::exit")).build().status == 0
    with subprocess.Popen([project.executable()], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as running:
        assert select.select([running.stdout], [], [], 30)[0]
        assert running.communicate(b"\xff\n")[0] == b"name?standard input: The text is not UTF-8"
    assert running.returncode == 3


def test_output_that_is_lost_makes_the_exit_status_a_failure(project):
    body = """
        signal::ignore(signal::Signal::Pipe)
        let way = env::args()[1]
        print("{}", "x".repeat(if way == "flood" { result 100_000 } else { result 1 }))
        if way == "exit" { process::exit(0) }
        if way == "own" { return 3 }
    """
    grants = "io::write, alloc::heap, sys::env, sys::exit, sys::signal"
    assert project.modules(main=program(body, grants)).build().errors == []
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as broken:
        for way, status in {"end": 1, "flood": 1, "exit": 1, "own": 3}.items():
            ran = subprocess.run([project.executable(), way], stdout=broken, stderr=subprocess.PIPE, check=False)
            assert (ran.returncode, b"could not write to standard output" in ran.stderr) == (status, status == 1)


def test_a_child_inherits_no_file_socket_or_pipe(project):
    items = """
        procedure run(): () \\/ io::Error
            [[ net::listen, net::connect, fs::read, sys::process, sys::signal, alloc::heap ]] {
            var list = process::Command::new("ls")
            list.arg("/dev/fd/")
            let before = list.output()?.stdout[..].to_list()
            let listener = net::TcpListener::bind("127.0.0.1", 0)?
            let client = net::TcpStream::connect("127.0.0.1", listener.address().port)?
            let _held = (listener.accept()?, client.duplicate()?, fs::File::open("Cursive.toml")?)
            let _child = process::Command::new("true").stdin(process::Stdio::piped()).spawn()?
            signal::catch(signal::Signal::User1)?
            assert_eq(list.output()?.stdout, before)
        }
    """
    grants = "net::listen, net::connect, fs::read, sys::process, sys::signal, alloc::heap"
    assert project.modules(main=program("assert(run().is_ok())", grants, items)).output() == ""
