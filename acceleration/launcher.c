// The `cursive` command on Linux. Python takes longer to start than most builds take, so this hands `build`, `check`
// and `run` to the project's daemon, and relays what it says. Whenever that does not work out, and for every other
// command, it replaces itself with the Python entry point that is installed beside it.
//
// It knows no flag and makes no decision of its own: the daemon reads the command line. The protocol is described in
// cursive_pkg/daemon/channel.py, whose constants launcher.py passes in as macros. No C library is linked, so one
// binary suits every Linux of its architecture.

typedef unsigned long size_t;

#if defined(__x86_64__)
enum {
    SYS_READ = 0, SYS_WRITE = 1, SYS_CLOSE = 3, SYS_RT_SIGACTION = 13, SYS_IOCTL = 16, SYS_SOCKET = 41,
    SYS_CONNECT = 42, SYS_SENDTO = 44, SYS_GETSOCKOPT = 55, SYS_EXECVE = 59, SYS_GETCWD = 79, SYS_UMASK = 95,
    SYS_GETUID = 102, SYS_EXIT_GROUP = 231, SYS_OPENAT = 257, SYS_NEWFSTATAT = 262, SYS_READLINKAT = 267, SYS_PPOLL = 271,
};
__asm__(".text; .globl _start; _start: mov %rsp, %rdi; call launch");

static long system_call(long number, long a, long b, long c, long d, long e) {
    register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = 0;
    __asm__ volatile("syscall" : "+a"(number) : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9) : "rcx", "r11", "memory");
    return number;
}
#elif defined(__aarch64__)
enum {
    SYS_GETCWD = 17, SYS_IOCTL = 29, SYS_OPENAT = 56, SYS_CLOSE = 57, SYS_READ = 63, SYS_WRITE = 64, SYS_PPOLL = 73,
    SYS_READLINKAT = 78, SYS_NEWFSTATAT = 79, SYS_EXIT_GROUP = 94, SYS_RT_SIGACTION = 134, SYS_UMASK = 166,
    SYS_GETUID = 174, SYS_SOCKET = 198, SYS_CONNECT = 203, SYS_SENDTO = 206, SYS_GETSOCKOPT = 209, SYS_EXECVE = 221,
};
__asm__(".text; .globl _start; _start: mov x0, sp; bl launch");

static long system_call(long number, long a, long b, long c, long d, long e) {
    register long x8 __asm__("x8") = number, x0 __asm__("x0") = a, x1 __asm__("x1") = b, x2 __asm__("x2") = c;
    register long x3 __asm__("x3") = d, x4 __asm__("x4") = e, x5 __asm__("x5") = 0;
    __asm__ volatile("svc 0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5) : "memory");
    return x0;
}
#endif

#define CALL_WITH_FIVE(number, a, b, c, d, e, ...) system_call(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e))
#define CALL(...) CALL_WITH_FIVE(__VA_ARGS__, 0, 0, 0, 0, 0)

enum {
    AT_FDCWD = -100, O_CLOEXEC = 0x80000, O_PATH = 0x200000, EAGAIN = 11, PATH_MAX = 4096,
    AF_UNIX = 1, SOCK_STREAM = 1, SOL_SOCKET = 1, SO_PEERCRED = 17, MSG_NOSIGNAL = 0x4000, MSG_DONTWAIT = 0x40,
    POLLIN = 1, POLLOUT = 4, TIOCGWINSZ = 0x5413, SIGINT = 2, SIGPIPE = 13, SIG_IGN = 1, SA_RESTORER = 0x4000000,
};
enum { PATIENCE_SECONDS = 3, INTERRUPTED = 130, NOT_INSTALLED = 127, MOST_ARGUMENTS = 1 << 14 };

struct status { size_t device, inode, rest[16]; };

static char **arguments, **environment;

// Text

// What does not fit is dropped, and noted.
struct text { char *bytes; size_t size, capacity; int is_cut; };
#define TEXT(name, capacity) static char name##_bytes[(capacity) + 1]; struct text name = {name##_bytes, 0, capacity, 0}

static void add_byte(struct text *text, char byte) {
    if (text->size == text->capacity) text->is_cut = 1;
    else text->bytes[text->size++] = byte;
    text->bytes[text->size] = 0;
}

static void add(struct text *text, const char *string) {
    while (*string) add_byte(text, *string++);
}

static void add_number(struct text *text, size_t number, size_t base) {
    if (number >= base) add_number(text, number / base, base);
    add_byte(text, "0123456789abcdef"[number % base]);
}

static void add_field(struct text *text, const char *string) {
    add(text, string);
    add_byte(text, 0);
}

static void add_number_field(struct text *text, size_t number) {
    add_number(text, number, 16);
    add_byte(text, 0);
}

// Drop the last part of a path, and the slash before it.
static void go_up(struct text *path) {
    while (path->size && path->bytes[--path->size] != '/') {}
    path->bytes[path->size] = 0;
}

// What follows `prefix` in `string`, or null if it does not start so.
static const char *after(const char *prefix, const char *string) {
    while (*prefix) if (*prefix++ != *string++) return 0;
    return string;
}

static int is(const char *string, const char *other) {
    const char *rest = after(other, string);
    return rest && !*rest;
}

// The value of a variable, given its name and the `=`. It is empty if the variable is not set.
static const char *variable(const char *name) {
    const char *value = 0;
    for (char **each = environment; *each && !value; each++) value = after(name, *each);
    return value ? value : "";
}

// Processes and streams

static _Noreturn void leave(int status) {
    for (;;) CALL(SYS_EXIT_GROUP, status);
}

static void leave_by_signal(int number) {
    leave(number == SIGINT ? INTERRUPTED : 1);
}

// Exit as the Python command does, unless the signal is ignored. Hanging up makes the daemon cancel the build.
static void handle(int number) {
    struct { void (*handler)(int); size_t flags; void (*restorer)(int); size_t mask; } action;
    if (CALL(SYS_RT_SIGACTION, number, 0, &action, sizeof action.mask) || (size_t)action.handler == SIG_IGN) return;
    action.handler = action.restorer = leave_by_signal;  // x86-64 demands a restorer, though the handler never returns
    action.flags = SA_RESTORER;
    CALL(SYS_RT_SIGACTION, number, &action, 0, sizeof action.mask);
}

// Wait until a descriptor is ready, for ever if `seconds` is 0.
static int is_ready(int descriptor, short event, long seconds) {
    struct { int descriptor; short wanted, seen; } poll = {descriptor, event, 0};
    long timeout[2] = {seconds, 0};
    return CALL(SYS_PPOLL, &poll, 1, seconds ? timeout : 0) > 0;
}

static void print(int stream, const char *bytes, size_t size) {
    while (size) {
        long count = CALL(SYS_WRITE, stream, bytes, size);
        if (count == -EAGAIN && is_ready(stream, POLLOUT, 0)) continue;
        if (count < 0) leave(1);
        bytes += count, size -= count;
    }
}

// Finding the daemon

static int is_for_daemon(void) {
    const char *command = arguments[1], *setting = variable("CURSIVE_DAEMON=");
    int is_on = is(setting, "1") || (!is(setting, "0") && !*variable("CI="));
    return is_on && command && (is(command, "build") || is(command, "check") || is(command, "run"));
}

// How many seconds the daemon may take to accept. The Python client reads the same setting.
static long patience(void) {
    const char *digit = variable("CURSIVE_DAEMON_TIMEOUT=");
    long seconds = 0;
    while (*digit >= '0' && *digit <= '9' && seconds < 100000) seconds = 10 * seconds + *digit++ - '0';
    return seconds && !*digit ? seconds : PATIENCE_SECONDS;
}

// Find the nearest folder, from `folder` upward, that has a manifest.
static int find_project(const char *folder, struct status *project) {
    TEXT(path, PATH_MAX);
    for (add(&path, folder); path.size; go_up(&path)) {
        add(&path, "/Cursive.toml");
        int is_found = !path.is_cut && !CALL(SYS_NEWFSTATAT, AT_FDCWD, path.bytes, project);
        go_up(&path);
        if (is_found) return !CALL(SYS_NEWFSTATAT, AT_FDCWD, path.bytes, project);
    }
    return 0;
}

static long open_sockets_folder(void) {
    TEXT(path, PATH_MAX);
    const char *home = variable("CURSIVE_HOME="), *cache = variable("XDG_CACHE_HOME=");
    add(&path, *home ? home : *cache == '/' ? cache : variable("HOME="));
    add(&path, *home ? "/daemons" : *cache == '/' ? "/cursive/daemons" : "/.cache/cursive/daemons");
    return path.is_cut ? -1 : CALL(SYS_OPENAT, AT_FDCWD, path.bytes, O_PATH | O_CLOEXEC);
}

// A connection to this user's daemon for the project, or -1. The way through /proc keeps the address short.
static int connect_to_daemon(struct status *project) {
    static struct { unsigned short family; char path[108]; } address = {AF_UNIX, ""};
    struct text path = {address.path, 0, sizeof address.path - 1, 0};
    struct { unsigned pid, uid, gid; } peer;
    unsigned peer_size = sizeof peer;
    long folder = open_sockets_folder();
    if (folder <= 2) return -1;  // which also leaves a closed standard stream to Python
    add(&path, "/proc/self/fd/"), add_number(&path, folder, 10), add(&path, "/");
    add_number(&path, project->device, 16), add(&path, "-"), add_number(&path, project->inode, 16);
    int daemon = CALL(SYS_SOCKET, AF_UNIX, SOCK_STREAM | O_CLOEXEC);
    int is_connected = daemon >= 0 && !CALL(SYS_CONNECT, daemon, &address, sizeof address)
        && !CALL(SYS_GETSOCKOPT, daemon, SOL_SOCKET, SO_PEERCRED, &peer, &peer_size);
    return is_connected && peer.uid == CALL(SYS_GETUID) ? daemon : -1;
}

// Talking to the daemon

static size_t begin_message(struct text *text, char kind) {
    for (int index = 0; index < 4; index++) add_byte(text, 0);
    add_byte(text, kind);
    return text->size - 1;
}

static void end_message(struct text *text, size_t start) {
    for (int index = 0; index < 4; index++) text->bytes[start - 4 + index] = (text->size - start) >> 8 * index;
}

static int send_request(int daemon, const char *folder, const char *python_command) {
    TEXT(request, 1 << 17);
    struct { unsigned short rows, columns, pixels[2]; } window = {0};
    long mask = CALL(SYS_UMASK, 0);
    CALL(SYS_UMASK, mask);

    size_t start = begin_message(&request, CALLER);
    add_field(&request, folder);
    add_number_field(&request, mask);
    for (int stream = 1; stream <= 2; stream++) add_number_field(&request, !CALL(SYS_IOCTL, stream, TIOCGWINSZ, &window));
    add_number_field(&request, window.columns);
    for (char **each = environment; *each; each++) add_field(&request, *each);
    end_message(&request, start);

    start = begin_message(&request, COMMAND_LINE);
    add_number_field(&request, PROTOCOL);
    add_field(&request, python_command);
    for (char **each = arguments + 1; *each; each++) add_field(&request, *each);
    end_message(&request, start);
    return !request.is_cut && CALL(SYS_SENDTO, daemon, request.bytes, request.size, MSG_NOSIGNAL | MSG_DONTWAIT) == (long)request.size;
}

static int receive(int daemon, void *destination, size_t size) {
    for (char *next = destination; size;) {
        long count = CALL(SYS_READ, daemon, next, size);
        if (count <= 0) return 0;
        next += count, size -= count;
    }
    return 1;
}

static void execute(char *fields, size_t size) {
    static char *words[MOST_ARGUMENTS + 1];
    size_t count = 0;
    for (size_t at = 0; at < size; at++) {
        if (count == MOST_ARGUMENTS) return;
        if (!at || !fields[at - 1]) words[count++] = fields + at;
    }
    CALL(SYS_EXECVE, words[0], words, environment);
}

// Do as the daemon says. This returns only if the command is left to Python.
static void obey(int daemon) {
    static char payload[1 << 18];
    struct __attribute__((packed)) { unsigned size; char kind; } header;
    while (receive(daemon, &header, sizeof header)) {
        size_t left = header.size - 1, size = 0;
        for (; left; left -= size) {
            size = left < sizeof payload ? left : sizeof payload;
            if (!receive(daemon, payload, size)) return;
            if (header.kind == STDOUT || header.kind == STDERR) print(header.kind == STDOUT ? 1 : 2, payload, size);
        }
        if (header.kind == EXIT) leave(payload[0]);
        if (header.kind == EXECUTE) return execute(payload, size);
    }
}

static void try_daemon(const char *python_command) {
    static char folder[PATH_MAX];
    struct status project;
    if (CALL(SYS_GETCWD, folder, sizeof folder) < 0 || *folder != '/' || !find_project(folder, &project)) return;
    int daemon = connect_to_daemon(&project);
    if (daemon < 0) return;
    handle(SIGINT);
    handle(SIGPIPE);
    if (send_request(daemon, folder, python_command) && is_ready(daemon, POLLIN, patience())) obey(daemon);
}

// The kernel starts a process with the number of its arguments, those and its environment on the stack.
__attribute__((used)) _Noreturn void launch(long *stack) {
    arguments = (char **)stack + 1;
    environment = arguments + stack[0] + 1;

    TEXT(python_command, PATH_MAX);  // pipx and uv install a link to us, so our own name would not lead to it
    long size = CALL(SYS_READLINKAT, AT_FDCWD, "/proc/self/exe", python_command.bytes, PATH_MAX);
    if (size > 0) {
        python_command.size = size;
    } else {  // without /proc, take the path that we were run by, which is `AT_EXECFN` among the auxiliary values
        char **entry = environment;
        while (*entry++) {}
        for (; *entry; entry += 2) if ((size_t)*entry == 31) add(&python_command, entry[1]);
    }
    go_up(&python_command);
    add(&python_command, "/" PYTHON_COMMAND);

    if (stack[0] > 1 && is_for_daemon()) try_daemon(python_command.bytes);
    CALL(SYS_EXECVE, python_command.bytes, arguments, environment);

    TEXT(complaint, 2 * PATH_MAX);
    add(&complaint, "error: cannot run "), add(&complaint, python_command.bytes), add(&complaint, "; install cursive again\n");
    print(2, complaint.bytes, complaint.size);
    leave(NOT_INSTALLED);
}
