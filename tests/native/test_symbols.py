"""Imports, exports and code addresses, beyond what the conformance cases cover."""

import re

from support import program

GRANTS = "ffi::call, unsafe::ptr, unsafe::transmute, alloc::heap, io::write, panic"


def test_foreign_code_mixes_with_the_rest_of_the_language(project, profile):
    project.modules(
        plugin="""
            var CALLS: i32 = first()
            procedure first(): i32 = 40
            public extern procedure counted(): i32 {
                CALLS += 1
                result CALLS
            }
            public extern procedure replaced(): i32 = 2
            [[no_mangle]] public procedure hook(): i32 = 4
        """,
        main=program(
            """
            assert_eq(hook(), 4)
            unsafe {
                println("{} {} {} {}", counted(), replaced(), absent == null, null != abs)
                let table = Table { steps: [abs, doubled], name: "table".as_c_ptr() }
                let apply = |index: usize, value: i32| { result table.steps[index](value) }
                println("{} {} {}", apply(0, -3), apply(1, -3), string::from_c_str(table.name))
                println("{} {}", either(false, abs, doubled)(4), table.steps[0].is_null())
                let found = transmute::<*mut (), Step>(dlsym(null, "tripled".as_c_ptr()))
                println("{} {}", found(5), tripled(5))
                var total: usize = 0
                let letters = "abcdef"
                loop end: usize in 0..7 {
                    total += strlen(letters[..end].as_c_ptr())
                }
                var full = string::with_capacity(16)
                full.push_str("0123456789abcdef")
                println("{} {} {}", total, strlen(full.as_c_ptr()), strlen(string::new().as_c_ptr()))
                println("{} {} {}", halved(-1.0), Sign::Plus.compare(Sign::Minus) < 0, Sign::Minus as i8)
                atexit(farewell)
            }
            """,
            GRANTS,
            """
            type Step = [[extern(C)]] procedure(i32): i32
            [[repr(C)]] record Table { steps: [Step; 2], name: *const u8 }
            [[repr(C, tag_type = "i8")]] enum Sign with Eq, Ord { Plus = 1, Minus = -1 }

            extern procedure abs(n: i32): i32 [[ ffi::call ]]
            extern procedure counted(): i32 [[ ffi::call ]]
            extern procedure strlen(text: *const u8): usize [[ ffi::call, unsafe::ptr |- text != null && ends(text) ]]
            extern procedure dlsym(library: *mut (), name: *const u8): *mut () [[ ffi::call, unsafe::ptr ]]
            extern procedure atexit(handler: [[extern(C)]] procedure()): i32 [[ ffi::call ]]
            [[extern(C), weak]] procedure absent() [[ ffi::call ]]
            [[extern(C), weak]] public procedure replaced(): i32 = 1
            [[no_mangle, weak]] public procedure hook(): i32 = 3
            public extern procedure doubled(n: i32): i32 = 2 * n
            [[no_mangle]] public procedure tripled(n: i32): i32 = 3 * n
            public extern procedure farewell() [[ io::write ]] { println("farewell") }

            [[extern(C), unwind(catch)]]
            public procedure halved(x: f64): f64 [[ panic ]] {
                assert(x > 0.0)
                result x / 2.0
            }

            procedure either<T: Copy>(first: bool, a: T, b: T): T = if first { result a } else { result b }
            """,
        ),
    )
    assert project.output(profile=profile).lower().split("\n") == [
        *("41 2 true true", "3 -6 table", "8 false", "15 15", "21 16 0", "nan true -1", "farewell", ""),
    ]


def marked_errors(source):
    lines = enumerate(source.split("\n"), 1)
    return [(found[1], "src/main.cursive", line) for line, text in lines if (found := re.search(r"// (\S+)$", text))]


def test_faulty_declarations_and_uses_are_refused(project):
    source = """record Plain { n: i32 }
        [[repr(C)]] public record Holder<T> { value: T }
        [[repr(C)]] record Owning with Drop { n: i32, procedure drop(~!) {} }
        [[repr(C)]] record Texts { name: string } // E15-030
        [[repr(C)]] record Fixed { n: const i32 } // E15-030
        [[repr(C, tag_type = "f32")]] enum Odd { A } // E15-031
        [[repr(C, tag_type = "u8")]] enum Over { A = 255, B } // E08-201
        [[repr(C, tag_type = "u8")]] enum Twice { A = 1, B = 0, C } // E08-201
        extern procedure letter(c: char) [[ ffi::call ]] // E15-002
        extern procedure array(a: [i32; 2]) [[ ffi::call ]] // E15-002
        extern procedure held(h: Holder<Plain>) [[ ffi::call ]] // E15-002
        extern procedure owned(o: Owning) [[ ffi::call ]] // E15-002
        extern procedure lent(o: *mut Owning, h: Holder<u8>) [[ ffi::call, unsafe::ptr ]]
        extern procedure any<T>(n: i32) [[ ffi::call ]] // E15-002
        extern procedure moved(move n: i32) [[ ffi::call ]] // E15-006
        extern "pascal" procedure old() [[ ffi::call ]] // E15-001
        [[extern(C), unwind(catch)]] public procedure quiet() {} // E15-003
        [[extern(C), unwind(catch)]] public procedure all(h: Holder<u8>): Holder<u8> [[ panic ]] { result h } // E15-002
        [[extern(C), unwind(never)]] public procedure odd() {} // E15-009
        [[no_mangle]] procedure private_one() {} // E15-062
        [[no_mangle]] public procedure textual(text: string) {} // C0200
        type Bad = [[extern(C)]] procedure(string) // E15-002
        extern procedure abs(n: i32): i32 [[ ffi::call ]]
        procedure uses(code: [[extern(C)]] procedure(i32): i32) [[ unsafe::ptr ]] {
            extern procedure inner() [[ ffi::call ]] // E15-008
            let nothing = null // C0400
            let number: i32 = null // C0400
            let data = code as *const u8 // E08-601
            unsafe { *code } // E08-301
            unsafe { code(1) } // E12-030
            let function: (i32) -> i32 = code // E15-040
            let other: [[extern(C)]] procedure(i64): i32 = code // E15-040
            let closure: [[extern(C)]] procedure(i32): i32 = |n: i32| { result n } // E15-040
        }
        public procedure main(): i32 = 0
    """
    assert project.modules(main=source).check().errors == marked_errors(source)


def test_edits_of_symbols_and_layouts_reach_other_modules(project):
    project.modules(
        kinds='[[repr(C, tag_type = "i32")]] public enum Level { Low = -5, High }\n',
        plugin="""
            public extern procedure supplied(n: i32): i32 = n + 1
            public extern procedure labs(n: i64): i64 = 77
        """,
        main=program(
            'unsafe { println("{} {} {}", abs(kinds::Level::High), supplied(1), labs(-3)) }\nextra()',
            GRANTS,
            """
            import kinds
            extern procedure abs(level: kinds::Level): i32 [[ ffi::call ]]
            extern procedure labs(n: i64): i64 [[ ffi::call ]]
            extern procedure supplied(n: i32): i32 [[ ffi::call ]]
            procedure extra() {}
            """,
        ),
    )
    assert project.output() == "4 2 77\n"
    project.edit("kinds", "-5", "-8")
    project.edit("plugin", "extern procedure labs", "procedure labs")
    assert project.output() == "7 2 3\n"
    project.edit("plugin", "(n: i32): i32 = n + 1", "(n: u32): i32 = 9")
    assert project.check().errors == [("E15-081", "src/main.cursive", 4)]
    project.modules(plugin="")
    assert project.build().codes == ["C0304"]
    project.edit("main", "supplied(1)", "0")
    assert project.output() == "7 0 3\n"
