from support import MANIFEST, program

LOOSE = """\
\ufeff//! Ünïcode first.

/// Stays with its item.
procedure twice(n: i32): i32 { /* é */ 2 * n } // doubles
public procedure main(): i32 {
\tlet total = 0
\tloop n in 0..3 { let total = twice(n); println("é{}", total) }
\ttotal += shapes::SIDES
\ttotal
}"""
STRICT = """\
\ufeff//! Ünïcode first.

import shapes

/// Stays with its item.
procedure twice(n: i32): i32 { /* é */ result 2 * n } // doubles
public procedure main(): i32 [[ io::write ]] {
\tvar total = 0
\tloop n: i32 in 0..3 { shadow let total = twice(n); println("é{}", total) }
\ttotal += shapes::SIDES
\tresult total
}"""


def test_loose_code_is_mended_and_all_else_is_kept(project):
    project.modules(shapes="public let SIDES = 4")
    real = project.write("elsewhere/main.txt", LOOSE.replace("\n", "\r\n"))
    real.chmod(0o640)
    (project.root / "src/main.cursive").symlink_to(real)
    test = project.write("tests/t.cursive", "use shapes::SIDES\r[[test]] procedure t() { assert(SIDES == 4) }\r")
    assert project.cursive("fix").returncode == 0
    assert real.read_bytes() == STRICT.replace("\n", "\r\n").encode()
    assert real.stat().st_mode & 0o777 == 0o640
    assert test.read_bytes().startswith(b"import shapes\ruse shapes::SIDES\r")


def test_sequents_gain_their_grants_and_foreign_loops_become_loops(project):
    items = """
        procedure a(n: i32) [[ |- n > 0 => true ]] { println("{}", n) }
        procedure b(n: i32) [[ n > 0 ]] { a(n) }
        procedure name(): string@Managed [[ |- true => true ]] { "done" }
        procedure next(n: i32) -> i32 { result (|m: i32| m + 1)(n) }
    """
    body = """
        let left = 2
        'outer: for n in 1..3 { while left > 0 { b(n); left -= 1; continue 'outer } }
        for { println("{} {}", name(), next(2)); break }
    """
    assert project.modules(main=program(body, "", items)).cursive("fix").returncode == 0
    assert project.output() == "1\n2\ndone 3\n"


def test_a_guess_is_not_applied(project):
    project.modules(main=program("let count = 1\nprinltn(count)", items="procedure one(): i32 { 1 }"))
    done = project.cursive("fix")
    assert (done.returncode, "did you mean `println`?" in done.stderr) == (1, True)
    source = (project.root / "src/main.cursive").read_text()
    assert ("{ result 1 }" in source, "prinltn" in source) == (True, True)


def test_a_downloaded_dependency_is_neither_mended_nor_warned_of(project, tmp_path):
    upstream = type(project)(tmp_path / "upstream", tmp_path / "home")
    upstream.write("Cursive.toml", f'[package]\nname = "dep"\nversion = "1.0.0"\n{MANIFEST}')

    def release(tag, source):
        upstream.modules(lib=source)
        for words in (["init"], ["add", "."], ["commit", "-m", tag], ["tag", tag]):
            assert not upstream.call(["git", "-c", "user.name=a", "-c", "user.email=a@b.invalid", *words]).returncode
        project.write(
            "Cursive.toml", f'{MANIFEST}[dependencies]\ndep = {{ git = "file://{upstream.root}", tag = "{tag}" }}'
        )

    project.modules(main=program("dep::one()", "", "import dep"))
    release("untidy", "procedure idle() {}\npublic procedure one(): i32 { let x = 1; result 1 }")
    assert project.check("--deny-warnings").diagnostics == []
    release("loose", "public procedure one(): i32 { 1 }")
    done = project.cursive("fix")
    assert (done.returncode, "E08-220" in done.stderr, "Fixed" in done.stderr) == (1, True, False)


def fixed(project, source):
    """The exit status of `fix`, and what it has made of `source`."""
    status = project.modules(main=source).cursive("fix").returncode
    return status, (project.root / "src/main.cursive").read_text()


def test_a_moved_var_a_body_that_needs_grants_and_a_byte_are_mended(project):
    items = """
        use std::collections::List
        procedure name(n: i32): string@Managed = (format("{}", n))
        procedure tell(n: i32) =
            println(name(n))
        procedure keep(move items: List<u8>) = println("{:?}", items);
        procedure shout() [[ io::write ]] = println("!")
        record Named { name: string@Managed }
        procedure named(): Named = { var name = string::new(); name.push('n'); result Named { name } }
        procedure forced(move found: Named \\/ None): usize = found.unwrap().name.len()
        procedure is_odd(n: i32): bool = n % 2 == 1
    """
    body = """
        var first: List<u8> = List::new()
        first.push(b'a')
        keep(move first)
        var second = b"b".to_list()
        keep(second)
        let third = [1u8].to_list()
        third.push(2)
        keep(third)
        tell(match 120u8 { b'x' => 1, _ => 2 })
        println("{}", forced(named()) as i32 + 2 => is_odd: bool)
    """
    status, source = fixed(project, program(body, "", items))
    assert status == 0, source
    assert project.output() == "[97]\n[98]\n[1, 2]\n1\ntrue\n"
    assert all(each in source for each in ("let first: unique List", "let second =", "let third: unique =", "+ 2) =>"))


def test_nothing_is_written_that_leaves_its_error_or_changes_the_meaning(project):
    items = """
        let LIMIT = 3
        record Fixed { value: const i32 }
        procedure keep(move text: string@Managed) {}
    """
    body = """
        var number = 1
        let pointer: Ptr<i32>@Valid = &number
        *pointer = 2
        let fixed = Fixed { value: 1 }
        fixed.value = 2
        match (number, 1) { (LIMIT, _) => {}, _ => {} }
        match 1 { LIMIT => {}, number => {} }
        let constants = [1, 2]
        let part = constants[..]
        part[0] = 3
        let half: f64 = 1 / 2
        var text = string::new()
        text = string::from("a")
        keep(move text)
        let kept = string::new()
        let pair = (kept, 1)
        loop { let again = [kept] }
    """
    source = program(body, "alloc::heap", items)
    assert fixed(project, source) == (1, source)
