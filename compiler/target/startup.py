"""The code around a program's `main`, as LLVM IR: its entry, unwinding, and the report of a stack overflow.

`compiler.codegen.program` fills in the symbols in braces.
"""

ENTRY = "; ".join(
    (
        ".text; .globl _start; _start: .cfi_startproc; .cfi_undefined rip; xor %ebp, %ebp; mov %rdx, %r9; pop %rsi",
        "mov %rsp, %rdx; and $-16, %rsp; push %rax; push %rsp; xor %r8d, %r8d; lea .Lconstruct(%rip), %rcx",
        "lea main(%rip), %rdi; call *__libc_start_main@GOTPCREL(%rip); hlt; .cfi_endproc",
        ".Lconstruct: .cfi_startproc; push %rbx; push %rdi; push %rsi; push %rdx; push %rax; .cfi_def_cfa_offset 48",
        ".cfi_offset rbx, -16; lea __init_array_start(%rip), %rbx",
        "1: lea __init_array_end(%rip), %rax; cmp %rax, %rbx; jae 2f",
        "mov 24(%rsp), %rdi; mov 16(%rsp), %rsi; mov 8(%rsp), %rdx; call *(%rbx); add $8, %rbx; jmp 1b",
        "2: add $32, %rsp; pop %rbx; ret; .cfi_endproc",
    )
)
"""The entry symbol on x86-64 Linux, where we link without C's start-up files.

It gives glibc a routine that runs the constructors of C code. Before 2.34, glibc would not run them by itself.
"""
MAIN = """
define i32 {main}(i32 %count, ptr %arguments) #0 personality ptr {personality} {{
  {watch_stack}
  call void {start}(i32 %count, ptr %arguments)
  %status = invoke i32 {program}() to label %done unwind label %panicked
done:
  %final = call i32 {finish}(i32 %status)
  ret i32 %final
panicked:
  landingpad {{ptr, i32}} cleanup
  call i32 {finish}(i32 101)
  ret i32 101
}}
"""
UNWINDING = """
; A panic is a forced unwind that runs every cleanup up to `main` or an export, which do not pass it on.
@exception = internal thread_local(initialexec) global [64 x i8] zeroinitializer, align 16
define internal i32 @keep_unwinding(i32, i32, i64, ptr, ptr, ptr) #0 {{
  ret i32 0
}}
define hidden void {unwind}() #0 {{
  call i32 @_Unwind_ForcedUnwind(ptr @exception, ptr @keep_unwinding, ptr null)
  call void @abort()
  unreachable
}}
"""
EXITING = """
; Where nothing can unwind, a panic ends the program with the status that it has elsewhere.
define hidden void {unwind}() #0 {{
  call void @exit(i32 101)
  unreachable
}}
"""
LIBRARY_CONSTRUCTOR = """
; llvmlite would put `llvm.global_ctors` in `.ctors`, which nothing runs any more.
@on_load = internal global ptr @load, section ".init_array", align 8
@llvm.used = appending global [1 x ptr] [ptr @on_load], section "llvm.metadata"
define internal void @load() #0 personality ptr {personality} {{
  invoke void {initialise}() to label %done unwind label %panicked
done:
  ret void
panicked:
  landingpad {{ptr, i32}} cleanup
  call void {give_up}()
  unreachable
}}
"""
# A fault just beyond the stack's limit gets a message. The handler runs once, on a stack of its own, and then the
# same fault ends the program. The constants and layouts are those of Linux on a 64-bit machine.
STACK_GUARD = """
@handler_stack = internal global [65536 x i8] zeroinitializer, align 16
@handler_place = private constant {{ptr, i32, i64}} {{ptr @handler_stack, i32 0, i64 65536}}
@handler = private constant {{ptr, [16 x i64], i32, ptr}}
  {{ptr @on_fault, [16 x i64] zeroinitializer, i32 u0x88000004, ptr null}} ; SA_RESETHAND, SA_ONSTACK, SA_SIGINFO
define internal void @watch_stack() #0 {{
  %here = alloca i8
  %top = ptrtoint ptr %here to i64
  store i64 %top, ptr {stack_top}
  call i32 @sigaltstack(ptr @handler_place, ptr null)
  call i32 @sigaction(i32 11, ptr @handler, ptr null)
  ret void
}}
define internal void @on_fault(i32 %signal, ptr %information, ptr %context) #0 {{
  %limits = alloca [2 x i64]
  call i32 @getrlimit(i32 3, ptr %limits)
  %limit = load i64, ptr %limits
  %field = getelementptr i8, ptr %information, i64 16
  %address = load i64, ptr %field
  %top = load i64, ptr {stack_top}
  %depth = sub i64 %top, %address
  %half = lshr i64 %depth, 1
  %is_near = icmp ult i64 %half, %limit
  %is_real = icmp ugt i64 %address, 65535
  %is_overflow = and i1 %is_near, %is_real
  br i1 %is_overflow, label %overflow, label %done
overflow:
  call void {report}()
  br label %done
done:
  call i32 @raise(i32 %signal)
  ret void
}}
"""
SPARE_NOTES = "".join(
    f'; .section .note.spare{size}, "a", @note; .balign {size}; .long 8, 0, 0; .asciz "cursive"; .balign {size}'
    for size in (4, 8)
)
"""Notes of different alignments get a program header each, which a patch takes for its own segments."""
