"""Faults of responsibility, permissions, views and regions (§5.7, clause 11)."""

from compiler.diagnostics import DiagnosticKind

NOT_COPY = DiagnosticKind(
    "E11-510",
    "`{type}` is not Copy, so this would make a second owner",
    "Each value has one owner, which destroys it. Move it, clone it, or view it with `<-`.",
)
NOT_CLONE = DiagnosticKind(
    "E11-511", "`{type}` cannot be cloned", "Declare the type `with Clone` to clone it field by field."
)
MOVE_FROM_VAR = DiagnosticKind(
    "E11-501",
    "`{name}` is a `var`, so it cannot be moved",
    "Only a `let` or a `move` parameter is handed over by `move`. `std::mem::replace` takes a value out of"
    " anything else.",
)
MOVE_WITHOUT_RESPONSIBILITY = DiagnosticKind(
    "E11-502",
    "cannot move {what}",
    "Only a whole `let` or `move` parameter is handed over. A pattern or `std::mem::replace` takes out a part.",
)
PART_OF_DESTRUCTIBLE = DiagnosticKind(
    "E11-510",
    "this `{type}` cannot be taken out of a value that has a destructor",
    "The destructor needs the whole value. View the parts with `<-`.",
)
ARGUMENT_NEEDS_MOVE = DiagnosticKind(
    "E05-409",
    "`{name}` takes this argument over, so it needs `move`",
    "Handing a value over is always written at the call.",
)
ARGUMENT_REFUSES_MOVE = DiagnosticKind(
    "E05-410", "`{name}` only borrows this argument", "`move` is written just where the parameter has it."
)
DROP_CALLED = DiagnosticKind(
    "C0140",
    "`drop` cannot be called",
    "It runs by itself when the owner's scope ends. To end a value early, move it into an inner block.",
)
UNINITIALISED = DiagnosticKind(
    "E05-703", "`{name}` may not have a value yet", "Every path to a use assigns the whole binding first."
)
ASSIGNED_TWICE = DiagnosticKind(
    "E05-202", "`{name}` may already have its value", "A `let` is assigned at most once on each path."
)
USE_AFTER_MOVE = DiagnosticKind(
    "E11-503",
    "`{name}` is used after it may have been moved",
    "A moved value belongs to its new owner, which may have destroyed it.",
)
GUARD_CHANGES_SCRUTINEE = DiagnosticKind(
    "E11-301", "a guard may not change or move what is being matched", "If it fails, later arms match the same value."
)

WRITE_THROUGH_CONST = DiagnosticKind(
    "E11-301",
    "this is reached through something `const`, so it cannot be changed",
    "A write needs a path that is `var`, `unique` or `shared` all the way.",
)
WRITE_TO_CONST_ORIGIN = DiagnosticKind(
    "E11-301",
    "this may change {what}, which is `const`",
    "A pointer or a slice has no more permission than what it was made from.",
)
UNSEEN_WRITE = DiagnosticKind(
    "C0200",
    "changing {what} through a view that was taken for reading cannot be compiled yet",
    "Bind the slice as `unique`, or pass the variable to a procedure that takes it as `unique`.",
)
PERMISSION_UPGRADE = DiagnosticKind(
    "E11-303", "{user} needs `{wanted}` access, but this is `{held}`", "A permission can be lowered, never raised."
)
RECEIVER_PERMISSION = DiagnosticKind(
    "E08-232",
    "`{name}` needs a `{wanted}` receiver, but this is `{held}`",
    "A method that changes its receiver is called on a `var`, or on something `unique` or `shared`.",
)
SECOND_MUTABLE_VIEW = DiagnosticKind(
    "E11-302",
    "`{name}` already has `unique` access to this",
    "While something is `unique`, nothing else may change it. All the elements of an array count as one place.",
)
ARGUMENTS_OVERLAP = DiagnosticKind(
    "E11-302",
    "this argument overlaps another that the call may change",
    "A `unique` argument is the only way to its object for the whole call.",
)
CALL_CHANGES_ARGUMENT = DiagnosticKind(
    "E11-302",
    "the call may change what this argument refers to",
    "An argument is in use for the whole call, so no other argument, closure or module variable may change it.",
)
CALLEE_NEEDS_APART = DiagnosticKind(
    "E11-302",
    "this call may change {changed} while it still uses a view of {viewed}",
    "A procedure is checked as if all that it is given were separate. Where it relied on that, its callers must"
    " keep to it.",
)
UNIQUE_WHILE_CAPTURED = DiagnosticKind(
    "E08-472",
    "this closure is used after {what}, which it captured as `unique`, was used directly",
    "A `unique` binding belongs to a closure that captures it until that closure's last use.",
)
PARTITION_HELD = DiagnosticKind(
    "E11-310",
    "the partition of `{field}` is held by `{name}`",
    "A `<-` binding of a field of a `shared` value holds that field's partition until its scope ends.",
)
VIEW_OF_PACKED = DiagnosticKind(
    "C0141", "a field of the packed `{type}` may be misaligned, so it cannot be viewed", "Copy the field, or assign it."
)

ENDED_VIEW = DiagnosticKind(
    "E11-504",
    "this uses a view of {what}, which {event}",
    "A view ends when what it refers to is moved, is destroyed, or changes so that its parts may move.",
)
VIEW_ESCAPES = DiagnosticKind(
    "E07-300",
    "this lets a view of {what} outlive it",
    "What leaves a procedure may view only its caller's values and literals. Give an owned value instead.",
)
VIEW_IN_MODULE_BINDING = DiagnosticKind(
    "E07-300",
    "a module-scope binding cannot keep a view of {what}",
    "It lasts for the whole program, so it may view only literals and module-scope `let`s.",
)
_LAST_FIRST = "Module-scope bindings are destroyed last first. Declare the one that is needed before the other."
VIEW_OUTLIVES_BINDING = DiagnosticKind(
    "E07-300", "a view of {what} is kept here, and the destructor of `{name}` may use it when that is gone", _LAST_FIRST
)
BINDING_DESTROYED_FIRST = DiagnosticKind(
    "E07-300", "destroying `{name}` may run a closure or a witness that uses `{other}` when that is gone", _LAST_FIRST
)
CALLEES_LOCAL_ESCAPES = DiagnosticKind(
    "E07-300",
    "code that this call runs keeps or gives a view that outlives a local of the callee",
    "The callee lends its own local to a closure or an implementation. Keep or give an owned value instead.",
)
VIEW_OF_HIDDEN_COPY = DiagnosticKind(
    "E07-300",
    "generic code here keeps a view of a {kind} of the type `{type}`, of which it has only a copy",
    "A number, a pointer or a slice is passed by value, and a union inside a wider union is copied out of that.",
)
STATIC_CODE = DiagnosticKind(
    "E07-300",
    "this closure or witness cannot go into a module-scope binding, a lock or a channel: it {problem}",
    "Whoever takes it out again knows only its type, so it may do no more than that type shows.",
)
CLOSURE_NEEDS_HEAP = DiagnosticKind(
    "E12-030",
    "this closure leaves its procedure, which needs `alloc::heap`",
    "A closure that outlives its procedure keeps its captures on the heap.",
)

OUTSIDE_REGION = DiagnosticKind(
    "E11-103", "{what} stands outside any region", "It allocates in the innermost `region` block of the same procedure."
)
TOO_MANY_CARETS = DiagnosticKind(
    "E11-102", "{carets} carets, but only {regions} around them", "Each `^` reaches one region further out."
)
LEAVES_REGION = DiagnosticKind(
    "E11-101",
    "{what} is in a region that ends first",
    "A region's objects are destroyed with it. Only copies and computed values leave.",
)
ARENA_OBJECTS_LINKED = DiagnosticKind(
    "E11-504",
    "the destructor of {what} may follow this view to an object that its arena has already destroyed",
    "An arena destroys its objects newest first. Give an object with a destructor its views when it is allocated.",
)
ARENA_ESCAPES = DiagnosticKind(
    "E11-110",
    "an arena cannot be made, stored or returned",
    "It is named by `region ... as`, and only ever passed down.",
)
ARENA_NOT_OWN = DiagnosticKind("E11-110", "`{name}` applies only to the name after `region ... as`", "")
ARENA_STATE_DIFFERS = DiagnosticKind(
    "E07-504",
    "`{name}` is `{before}` before this block, but `{after}` after it",
    "An arena's state must agree where paths join.",
)
ARENA_ARRAY_ELEMENT = DiagnosticKind(
    "E10-202", "`alloc_array` cannot give zeroed values of `{type}`", "Its elements are numbers, `bool`s or `char`s."
)

OUTSIDE_UNSAFE = DiagnosticKind(
    "E11-801",
    "{what} needs an `unsafe` block",
    "The compiler cannot tell whether this is safe, so the block marks where you vouch for it.",
)
RAW_WRITE_OUTSIDE_UNSAFE = DiagnosticKind(
    "E11-802",
    "{what} to write needs an `unsafe` block",
    "The compiler cannot tell whether this is safe, so the block marks where you vouch for it.",
)
TRANSMUTE_OUTSIDE_UNSAFE = DiagnosticKind(
    "E11-803",
    "`transmute` needs an `unsafe` block",
    "The compiler cannot tell whether this is safe, so the block marks where you vouch for it.",
)
TRANSMUTE_SIZES = DiagnosticKind(
    "E11-804",
    "`{source}` has {source_size} bytes, but `{target}` has {target_size}",
    "`transmute` keeps the bits, so the sizes must be equal.",
)
