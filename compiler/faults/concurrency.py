"""Faults of threads, atomics, locks and channels (clause 14)."""

from compiler.diagnostics import DiagnosticKind

RESULT_NOT_CONST = DiagnosticKind(
    "E14-100",
    "a thread's result cannot be `{permission}`",
    "A result is `const`. To give a value that was changed in place, move it to a plain `let` first.",
)
_CAPTURES = (
    "A thread views only what nothing can change, and `shared` places that it uses atomically. The same goes for"
    " whatever those refer to. Hand the value over with `move ||`, or put it in a `Mutex`."
)
CAPTURE_CHANGES = DiagnosticKind("E14-101", "a thread would view {what}, which {problem}", _CAPTURES)
UNSHARED_VALUE = DiagnosticKind(
    "E14-101",
    "two threads could use {what} at once, but `{type}` is marked `unshared`",
    "Move the value to the one thread that uses it, or keep it in a `Mutex`.",
)
LOCK_LEAVES_THREAD = DiagnosticKind(
    "E14-101", "{what} may hold a lock, so it cannot go to another thread", "A lock stays with its thread."
)
CAPTURE_STAYS = DiagnosticKind(
    "E14-101",
    "a thread cannot take {what}, which {problem}",
    "A held lock and an arena belong to the thread that has them.",
)
USE_BESIDE_THREAD = DiagnosticKind(
    "E14-101",
    "{what} is used here without synchronisation, while a thread may use it",
    "Until the thread is joined, a `shared` binding that it captured serves only in atomic operations and in calls"
    " on the locks and channels inside it.",
)
VARIABLE_IN_THREAD = DiagnosticKind(
    "E14-101",
    "this thread may reach `{name}`, which `{user}` uses without synchronisation",
    "If a thread can reach a module-scope binding that can change, every use of it is an atomic operation or a call"
    " on a lock or channel. A call of a function value or through a witness may reach any procedure that fits.",
)
THREAD_NOT_ENDED = DiagnosticKind(
    "E14-102",
    "this thread is neither joined nor detached on every path",
    "Call `join` or `detach`, or hand the thread over.",
)
THREAD_OUTLIVES = DiagnosticKind(
    "E08-471",
    "a thread that views {what} may outlive it",
    "Join the thread first, or hand the value over with `move ||`. A detached thread views only static data.",
)
NOT_ATOMIC = DiagnosticKind(
    "E14-200",
    "`{name}` does not work on {what}",
    "A location is a place of an integer or pointer type. The `fetch_` operations take only integers.",
)
ATOMIC_PERMISSION = DiagnosticKind(
    "E14-201",
    "`{name}` cannot take a `{held}` place",
    "`load` takes a `const` or `shared` place, and the others a `shared` one. A plain `var` is `unique`.",
)
BAD_ORDERING = DiagnosticKind(
    "E14-202",
    "`{ordering}` is not an ordering for {what}",
    "A load does not release, a store does not acquire, and a failed exchange is a load that is no stronger than the"
    " successful one.",
)
ATOMIC_TOO_WIDE = DiagnosticKind(
    "E14-203", "`{type}` is too wide to be atomic", "Atomics stop at the width of a pointer."
)
ATOMIC_MISALIGNED = DiagnosticKind(
    "E14-204", "a field of the packed `{type}` cannot be atomic", "An atomic location has its natural alignment."
)
_SENT = "Any thread may keep it for any time, so it views only literals and module-scope `let`s."
SENT_VIEW = DiagnosticKind("E14-300", "a value in a lock or channel cannot view {what}", _SENT)
SENT_LOCK = DiagnosticKind(
    "E14-300", "a `{type}` may hold a lock, so it cannot go in a lock or channel", "A lock stays with its thread."
)
CHANNEL_NOT_CONST = DiagnosticKind(
    "E14-300", "a channel's values cannot be `{permission}`", "A received value is fresh, and may take any permission."
)
