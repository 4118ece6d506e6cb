"""What a test program has in place of `main`: it runs the one test that the environment names."""

from collections.abc import Mapping

from compiler.codegen.benchmarks import define_measuring
from compiler.codegen.unit import VOID, Unit, symbol
from compiler.fingerprints import TEST_CHOOSER, TEST_END_MARK, TEST_END_VARIABLE
from compiler.model.builtin import RUNTIME
from compiler.model.entries import Callee

_TEXT = """
define internal i32 {chooser}() #0 {{
start:
  call void {unbuffer}()
  %wanted = call ptr @getenv(ptr {variable})
  %is_unset = icmp eq ptr %wanted, null
  br i1 %is_unset, label %unknown, label %compare
compare:
  %row = phi ptr [{table}, %start], [%next, %advance]
  %name = load ptr, ptr %row
  %order = call i32 @strcmp(ptr %name, ptr %wanted)
  %is_found = icmp eq i32 %order, 0
  br i1 %is_found, label %run, label %advance
advance:
  %next = getelementptr {{ptr, ptr}}, ptr %row, i64 1
  %end = getelementptr {{ptr, ptr}}, ptr {table}, i64 {count}
  %is_last = icmp eq ptr %next, %end
  br i1 %is_last, label %unknown, label %compare
run:
  %field = getelementptr ptr, ptr %row, i64 1
  %test = load ptr, ptr %field
  %wants_mark = call ptr @getenv(ptr {end_variable})
  call void %test()
  %is_silent = icmp eq ptr %wants_mark, null
  br i1 %is_silent, label %done, label %mark
mark:
  call void {write_error}(ptr {mark})
  br label %done
done:
  ret i32 0
unknown:
  call i32 @puts(ptr {usage})
  ret i32 2
}}
"""


def define_chooser(unit: Unit, tests: Mapping[str, tuple[str, bool]], variable: str) -> str:
    """Define the procedure that chooses a test, and give its own path.

    `tests` has, by each name, the procedure's path and whether that is a benchmark.
    """

    def text(content: str) -> str:
        return unit.characters(content.encode())

    def entry(path: str, is_benchmark: bool) -> str:
        return define_measuring(unit, path) if is_benchmark else unit.procedure(Callee(path), VOID, ())

    rows = [f"{{ptr, ptr}} {{ptr {text(name)}, ptr {entry(*test)}}}" for name, test in tests.items()]
    unit.declare("@getenv", "ptr", ["ptr"])
    unit.declare("@strcmp", "i32", ["ptr", "ptr"])
    unit.declare("@puts", "i32", ["ptr"])
    unit.definitions[symbol(TEST_CHOOSER)] = _TEXT.format(
        chooser=symbol(TEST_CHOOSER),
        unbuffer=unit.procedure(Callee(f"{RUNTIME}::unbuffer_output"), VOID, ()),
        variable=text(variable),
        end_variable=text(TEST_END_VARIABLE),
        write_error=unit.procedure(Callee(f"{RUNTIME}::report_fatal"), VOID, ["ptr"]),
        mark=unit.string(TEST_END_MARK),
        table=unit.constant(f"[{len(rows)} x {{ptr, ptr}}] [{', '.join(rows)}]", 8),
        count=len(rows),
        usage=text("\n  ".join([f"Run `cursive test`, or set {variable} to one of:", *tests])),
    )
    return TEST_CHOOSER
