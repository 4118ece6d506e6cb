/* What a C toolchain links from libc_nonshared.a and libgcc.a, which a machine without one does not have.
 *
 * It is compiled only for a link that lacks one of these symbols. `atexit` is in every program already.
 */
#define SUPPLIED __attribute__((weak, visibility("hidden")))

SUPPLIED void *__dso_handle = &__dso_handle;

int __cxa_at_quick_exit(void (*handler)(void), void *owner);
int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void), void *owner);
void __stack_chk_fail(void);

SUPPLIED int at_quick_exit(void (*handler)(void)) { return __cxa_at_quick_exit(handler, __dso_handle); }

SUPPLIED int pthread_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void)) {
    return __register_atfork(prepare, parent, child, __dso_handle);
}

SUPPLIED void __stack_chk_fail_local(void) { __stack_chk_fail(); }

#ifdef __x86_64__
/* Before glibc 2.33, `stat` and its kin are only in libc_nonshared.a. Here the kernel's `struct stat` is glibc's. */
long syscall(long number, ...);
enum { NEWFSTATAT = 262, CURRENT_FOLDER = -100, NO_FOLLOW = 0x100, EMPTY_PATH = 0x1000 };

#define STAT_CALLS(size)                                                                                           \
    SUPPLIED int fstatat##size(int folder, const char *path, void *found, int flags) {                             \
        return syscall(NEWFSTATAT, folder, path, found, flags);                                                    \
    }                                                                                                              \
    SUPPLIED int stat##size(const char *path, void *found) { return fstatat(CURRENT_FOLDER, path, found, 0); }     \
    SUPPLIED int lstat##size(const char *path, void *found) { return fstatat(CURRENT_FOLDER, path, found, NO_FOLLOW); } \
    SUPPLIED int fstat##size(int descriptor, void *found) { return fstatat(descriptor, "", found, EMPTY_PATH); }
STAT_CALLS()
STAT_CALLS(64)

/* `__builtin_cpu_supports` reads these. The shared libgcc can fill in the first, but offers it only under an old
 * version. The features that came after the first 32 count as absent, so code takes a slower path. */
struct cpu_model {
    unsigned vendor, type, subtype, features;
};
SUPPLIED struct cpu_model __cpu_model;
SUPPLIED unsigned __cpu_features2[4];

extern struct cpu_model shared_cpu_model;
int fill_shared_cpu_model(void);
__asm__(".symver shared_cpu_model, __cpu_model@GCC_4.8.0");
__asm__(".symver fill_shared_cpu_model, __cpu_indicator_init@GCC_4.8.0");

SUPPLIED __attribute__((constructor(101))) int __cpu_indicator_init(void) {
    int status = fill_shared_cpu_model();
    __cpu_model = shared_cpu_model;
    return status;
}
#endif
