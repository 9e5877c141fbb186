/* A worker for a clia-asktell server, for C99, C++ and (through clia.f90) Fortran.
 * Add clia.c to your build and link with -lzmq. example.c is a whole program.
 * Use one clia_worker from one thread at a time. Text is UTF-8. */
#ifndef CLIA_H
#define CLIA_H

#ifdef __cplusplus
extern "C" {
#endif

typedef struct clia_worker clia_worker;

enum { CLIA_ERROR = -1, CLIA_DONE = 0, CLIA_OK = 1 };

/* key_file is NULL or "" for a server without keys. Returns NULL only when out of memory:
 * any other fault comes from the first clia_ask. */
clia_worker *clia_open(const char *address, const char *key_file);

/* How long clia_ask waits for a silent server (600 s), and how many failures in a row mean
 * that the simulator itself is broken (10). */
void clia_set_limits(clia_worker *worker, int timeout_seconds, int max_failures);

/* Wait for a design: CLIA_OK, CLIA_DONE or CLIA_ERROR. A thread keeps the design's lease. */
int clia_ask(clia_worker *worker);

/* The current design. A wrong name or type is an error of the next clia_tell or clia_fail.
 * The text is valid until the next call of clia_text. */
long long clia_id(const clia_worker *worker);
double clia_number(clia_worker *worker, const char *name);
const char *clia_text(clia_worker *worker, const char *name);

/* Set each output, then tell; or fail. NaN or an infinity fails the design. Both wait until the
 * server has the result, and return CLIA_OK or CLIA_ERROR. */
void clia_output(clia_worker *worker, const char *name, double value);
int clia_tell(clia_worker *worker);
int clia_fail(clia_worker *worker, const char *reason);

/* The first error, or "". After an error every call returns CLIA_ERROR. */
const char *clia_error(const clia_worker *worker);

void clia_close(clia_worker *worker);

#ifdef __cplusplus
}
#endif
#endif
