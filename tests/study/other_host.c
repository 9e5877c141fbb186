/* Preloaded, it makes a process behave as on another host: its locks are its own, or there are none. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

static int granted(void) {
    if (!getenv("NO_LOCKS")) return 0;
    errno = ENOLCK;
    return -1;
}

static int control(int file, int command, void *argument) {
    if (command == F_GETLK) ((struct flock *)argument)->l_type = F_UNLCK;
    if (command == F_GETLK || command == F_SETLK || command == F_SETLKW) return granted();
    return ((int (*)(int, int, ...))dlsym(RTLD_NEXT, "fcntl64"))(file, command, argument);
}

#define WRAP(name)                                   \
    int name(int file, int command, ...) {           \
        va_list rest;                                \
        va_start(rest, command);                     \
        void *argument = va_arg(rest, void *);       \
        va_end(rest);                                \
        return control(file, command, argument);     \
    }

WRAP(fcntl)
WRAP(fcntl64)

int flock(int file, int operation) { return granted(); }

int gethostname(char *name, size_t size) { return snprintf(name, size, "login2") < 0; }
