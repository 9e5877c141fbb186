/* See clia.h. The messages are those of docs/protocol.md, in JSON over a REQ socket. */
#define _POSIX_C_SOURCE 200809L
#include "clia.h"

#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <zmq.h>
#ifdef _WIN32
#include <process.h>
#include <winsock2.h>
#else
#include <unistd.h>
#endif

typedef struct { char *data; size_t length; int broken; } text;

struct clia_worker {
    void *context, *heart;
    void *heart_stop, *heart_done; /* atomic counters, shared with the heart's thread */
    char address[512], name[128], session[64], keys[3][41], error[1024];
    int has_keys, timeout, max_failures, failures, heart_ms;
    long long id, asks;
    char *design; /* the reply to the last ask */
    const char *values;
    text outputs, label;
};

static int fault(clia_worker *w, const char *what, const char *detail) {
    if (!*w->error) snprintf(w->error, sizeof w->error, "%.200s%.800s", what, detail);
    return CLIA_ERROR;
}

static void pause_ms(long milliseconds) { zmq_poll(NULL, 0, milliseconds); }

/* ---- Writing JSON ---- */

static void add_bytes(text *t, const char *bytes, size_t count) {
    char *grown = t->broken ? NULL : realloc(t->data, t->length + count + 1);
    if (!grown) { t->broken = 1; return; }
    t->data = grown;
    memcpy(t->data + t->length, bytes, count);
    t->data[t->length += count] = '\0';
}

static void add(text *t, const char *bytes) { add_bytes(t, bytes, strlen(bytes)); }

static void clear(text *t) { free(t->data); memset(t, 0, sizeof *t); }

/* A reason may quote a log in any encoding, so there each byte past ASCII becomes '?'. */
static void add_string(text *t, const char *string, int is_utf8) {
    add(t, "\"");
    for (; *string; string++) {
        unsigned char c = (unsigned char)*string;
        char escape[8];
        snprintf(escape, sizeof escape, "\\u%04x", c);
        if (c < 0x20 || c == '"' || c == '\\') add(t, escape);
        else add_bytes(t, c < 0x80 || is_utf8 ? string : "?", 1);
    }
    add(t, "\"");
}

static void swap_char(char *string, char from, char to) {
    char *found = strchr(string, from);
    if (found) *found = to;
}

/* ---- Reading JSON: each function takes and gives a pointer to the start of a value ---- */

static const char *skip_value(const char *p) {
    int depth = 0;
    for (; *p && (depth || !strchr(",:]}", *p)); p++) {
        if (*p == '"') {
            for (p++; *p && *p != '"'; p++) p += *p == '\\' && p[1];
            if (!*p) break;
        }
        else depth += (*p == '{' || *p == '[') - (*p == '}' || *p == ']');
    }
    return p;
}

static const char *after(const char *p) { return p + 1 + strspn(p + 1, " \t\r\n"); }

/* The server writes UTF-8, and \u only for control characters. */
static const char *read_string(const char *p, text *into) {
    clear(into);
    add(into, "");
    for (p = p && *p == '"' ? p + 1 : ""; *p && *p != '"'; p++) {
        char c = *p;
        if (c == '\\' && p[1]) {
            const char *named = strchr("b\bf\fn\nr\rt\t", c = *++p);
            unsigned code;
            if (c == 'u' && strlen(p) > 4 && sscanf(p + 1, "%4x", &code) == 1) c = (char)code, p += 4;
            else if (named) c = named[1];
        }
        add_bytes(into, &c, 1);
    }
    return into->broken ? "" : into->data;
}

static int is_string(const char *p, const char *wanted) {
    text found = {0};
    int same = !strcmp(read_string(p, &found), wanted);
    clear(&found);
    return same;
}

static const char *member(const char *p, const char *name) {
    if (!p || *p != '{') return NULL;
    do {
        const char *key = after(p), *colon = skip_value(key);
        if (*colon != ':') return NULL;
        if (is_string(key, name)) return after(colon);
        p = skip_value(after(colon));
    } while (*p == ',');
    return NULL;
}

static const char *first(const char *p) { return p && *p == '[' && *after(p) != ']' ? after(p) : NULL; }

static int is_true(const char *p) { return p && *p == 't'; }

static double read_number(const char *p) {
    char digits[64], *end;
    double number;
    if (p && (*p == 't' || *p == 'f')) return is_true(p);
    snprintf(digits, sizeof digits, "%.*s", p ? (int)strspn(p, "+-.0123456789eE") : 0, p ? p : "");
    swap_char(digits, '.', *localeconv()->decimal_point);
    number = strtod(digits, &end);
    return end == digits ? NAN : number;
}

/* ---- The connection ---- */

/* One try on a socket of its own, so that no late reply is mistaken. Returns the reply or NULL. */
static char *try_once(const clia_worker *w, const char *request, int wait_ms, const char **refusal) {
    static const int key_options[3] = {ZMQ_CURVE_SERVERKEY, ZMQ_CURVE_PUBLICKEY, ZMQ_CURVE_SECRETKEY};
    void *link = zmq_socket(w->context, ZMQ_REQ), *monitor = zmq_socket(w->context, ZMQ_PAIR);
    int zero = 0, ipv6 = strchr(w->address, '[') != NULL, i;
    char monitor_address[64];
    unsigned short event;
    text reply = {0};
    zmq_msg_t frame;
    zmq_setsockopt(link, ZMQ_LINGER, &zero, sizeof zero);
    zmq_setsockopt(link, ZMQ_IPV6, &ipv6, sizeof ipv6);
    zmq_setsockopt(link, ZMQ_RCVTIMEO, &wait_ms, sizeof wait_ms);
    zmq_setsockopt(link, ZMQ_SNDTIMEO, &wait_ms, sizeof wait_ms);
    for (i = 0; w->has_keys && i < 3; i++)
        if (zmq_setsockopt(link, key_options[i], w->keys[i], 41)) *refusal = "libzmq cannot use the keys";
    snprintf(monitor_address, sizeof monitor_address, "inproc://monitor-%p", link);
    zmq_socket_monitor(link, monitor_address,
                       ZMQ_EVENT_HANDSHAKE_FAILED_AUTH | ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL);
    zmq_connect(monitor, monitor_address);
    zmq_msg_init(&frame);
    if (!*refusal && zmq_connect(link, w->address)) *refusal = "write the address as tcp://HOST:PORT";
    if (!*refusal && zmq_send(link, request, strlen(request), 0) >= 0 && zmq_msg_recv(&frame, link, 0) >= 0)
        add_bytes(&reply, zmq_msg_data(&frame), zmq_msg_size(&frame));
    else if (zmq_recv(monitor, &event, sizeof event, ZMQ_DONTWAIT) > 0)
        *refusal = event == ZMQ_EVENT_HANDSHAKE_FAILED_AUTH ? "this key is not listed on the server"
                                                            : "one side uses keys and the other does not";
    zmq_msg_close(&frame);
    zmq_socket_monitor(link, NULL, 0);
    zmq_close(monitor);
    zmq_close(link);
    return reply.data;
}

/* Repeat a request until it is answered; 0 waits without limit. Every request is safe to repeat. */
static char *call(clia_worker *w, const char *request, int timeout) {
    time_t began = time(NULL);
    int seconds;
    for (seconds = 1;; seconds = seconds < 8 ? 2 * seconds : 8) {
        const char *refusal = NULL;
        char *reply = try_once(w, request, 1000 * seconds, &refusal);
        const char *error = member(reply, "error");
        if (is_true(member(reply, "ok"))) return reply;
        if (refusal) fault(w, "Cannot join the server: ", refusal);
        else if (reply && !is_string(member(error, "code"), "unavailable"))
            fault(w, "The server says: ", read_string(member(error, "message"), &w->label));
        else if (timeout && difftime(time(NULL), began) > timeout)
            fault(w, "No answer (is it running, and are the keys its own?) from ", w->address);
        else if (reply) pause_ms(1000L * seconds);
        free(reply);
        if (*w->error || zmq_atomic_counter_value(w->heart_done)) return NULL;
        if (seconds == 2) fprintf(stderr, "Waiting for the server at %s\n", w->address);
    }
}

static void beat(void *worker) {
    clia_worker *w = worker;
    char request[256];
    snprintf(request, sizeof request, "{\"v\":1,\"op\":\"heartbeat\",\"worker\":\"%s\",\"ids\":[%lld]}",
             w->name, w->id);
    for (int waited = 0; !zmq_atomic_counter_value(w->heart_stop); waited += 20) {
        if (waited >= w->heart_ms) {
            const char *refusal = NULL;
            char *reply = try_once(w, request, 2000, &refusal);
            if (reply) zmq_atomic_counter_set(w->heart_done, is_true(member(reply, "done")));
            free(reply);
            waited = 0;
        }
        pause_ms(20);
    }
}

static void stop_heart(clia_worker *w) {
    zmq_atomic_counter_set(w->heart_stop, 1);
    if (w->heart) zmq_threadclose(w->heart);
    zmq_atomic_counter_set(w->heart_stop, 0);
    w->heart = NULL;
}

static void read_keys(clia_worker *w, const char *path) {
    static const char *forms[3] = {"server = \"%40[^\"]", "public = \"%40[^\"]", "secret = \"%40[^\"]"};
    FILE *file = fopen(path, "r");
    char line[256];
    int i;
    while (file && fgets(line, sizeof line, file))
        for (i = 0; i < 3; i++) sscanf(line, forms[i], w->keys[i]);
    if (file) fclose(file);
    for (i = 0; i < 3; i++)
        if (strlen(w->keys[i]) != 40) fault(w, "This is not a client's key file: ", path);
    w->has_keys = 1;
}

/* ---- The interface ---- */

clia_worker *clia_open(const char *address, const char *key_file) {
    clia_worker *w = calloc(1, sizeof *w);
    char host[64] = "";
    if (!w) return NULL;
    w->context = zmq_ctx_new();
    w->heart_stop = zmq_atomic_counter_new();
    w->heart_done = zmq_atomic_counter_new();
    clia_set_limits(w, 600, 10);
    gethostname(host, sizeof host - 1);
    snprintf(w->address, sizeof w->address, "%s", address ? address : "");
    snprintf(w->name, sizeof w->name, "%s-%ld", host, (long)getpid());
    snprintf(w->session, sizeof w->session, "%lld-%ld-%p", (long long)time(NULL), (long)clock(), (void *)w);
    if (!w->context) fault(w, "Cannot start ZeroMQ: ", zmq_strerror(zmq_errno()));
    if (key_file && *key_file) read_keys(w, key_file);
    return w;
}

void clia_set_limits(clia_worker *w, int timeout_seconds, int max_failures) {
    w->timeout = timeout_seconds;
    w->max_failures = max_failures;
}

int clia_ask(clia_worker *w) {
    stop_heart(w);
    clear(&w->outputs);
    w->values = NULL;
    while (!*w->error && !zmq_atomic_counter_value(w->heart_done)) {
        char request[512];
        const char *candidate;
        snprintf(request, sizeof request, "{\"v\":1,\"op\":\"ask\",\"worker\":\"%s\",\"request\":\"%s-%s-%lld\"}",
                 w->name, w->name, w->session, ++w->asks);
        free(w->design);
        w->design = call(w, request, w->timeout);
        if (!w->design || is_true(member(w->design, "done"))) break;
        if ((candidate = first(member(w->design, "candidates")))) {
            double lease = read_number(member(w->design, "lease_seconds"));
            w->id = (long long)read_number(member(candidate, "id"));
            w->values = member(candidate, "values");
            w->heart_ms = lease < 20 ? (int)(250 * lease) : 5000;
            w->heart = zmq_threadstart(beat, w);
            return CLIA_OK;
        }
        pause_ms((long)(1000 * read_number(member(w->design, "retry_after"))));
    }
    return *w->error ? CLIA_ERROR : CLIA_DONE;
}

long long clia_id(const clia_worker *w) { return w->id; }

double clia_number(clia_worker *w, const char *name) {
    double number = read_number(member(w->values, name));
    if (isnan(number)) fault(w, "The design has no number named ", name);
    return number;
}

const char *clia_text(clia_worker *w, const char *name) {
    const char *value = member(w->values, name);
    if (!value || *value != '"') fault(w, "The design has no text named ", name);
    return read_string(value, &w->label);
}

void clia_output(clia_worker *w, const char *name, double value) {
    char digits[64];
    snprintf(digits, sizeof digits, ":%.17g", value);
    swap_char(digits, *localeconv()->decimal_point, '.');
    if (w->outputs.length) add(&w->outputs, ",");
    add_string(&w->outputs, name, 1);
    add(&w->outputs, isfinite(value) ? digits : ":null");
}

/* Send the outputs, or if there is a reason, the failure. */
static int report(clia_worker *w, const char *reason) {
    text request = {0};
    char head[256], *reply = NULL;
    const char *verdict;
    if (!w->values) fault(w, "There is no design to report on: call clia_ask first.", "");
    if (*w->error) return CLIA_ERROR;
    snprintf(head, sizeof head, "{\"v\":1,\"op\":\"tell\",\"worker\":\"%s\",\"results\":[{\"id\":%lld,\"values\":",
             w->name, w->id);
    add(&request, head);
    add_bytes(&request, w->values, (size_t)(skip_value(w->values) - w->values));
    add(&request, reason ? ",\"error\":" : ",\"outputs\":{");
    if (reason) add_string(&request, reason, 0);
    else add(&request, w->outputs.data ? w->outputs.data : "");
    add(&request, reason ? "}]}" : "}}]}");
    if (request.broken || w->outputs.broken) fault(w, "Out of memory.", "");
    else reply = call(w, request.data, 0);
    stop_heart(w);
    verdict = first(member(reply, "results"));
    if (is_string(member(verdict, "status"), "rejected")) {
        const char *message = read_string(member(verdict, "message"), &w->label);
        if (is_string(member(verdict, "code"), "bad_result")) fault(w, "The server says: ", message);
        else fprintf(stderr, "The server rejected a result: %s\n", message);
    }
    if (is_true(member(verdict, "failed"))) reason = "an output is not finite";
    w->failures = reason ? w->failures + 1 : 0;
    if (is_true(member(reply, "done"))) zmq_atomic_counter_set(w->heart_done, 1);
    else if (reason && w->failures >= w->max_failures) fault(w, "Too many runs failed in a row: ", reason);
    w->values = NULL;
    free(reply);
    clear(&request);
    return *w->error ? CLIA_ERROR : CLIA_OK;
}

int clia_tell(clia_worker *w) { return report(w, NULL); }

int clia_fail(clia_worker *w, const char *reason) {
    char shortened[2000];
    snprintf(shortened, sizeof shortened, "%s", reason ? reason : "failed");
    return report(w, shortened);
}

const char *clia_error(const clia_worker *w) { return w->error; }

void clia_close(clia_worker *w) {
    if (!w) return;
    stop_heart(w);
    zmq_atomic_counter_destroy(&w->heart_stop);
    zmq_atomic_counter_destroy(&w->heart_done);
    zmq_ctx_term(w->context);
    clear(&w->outputs);
    clear(&w->label);
    free(w->design);
    free(w);
}
