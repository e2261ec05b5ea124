/* Many connections to a daemon from one thread, for benchmarks. */
#ifndef TESTS_SUPPORT_LOAD_H
#define TESTS_SUPPORT_LOAD_H

#include "tests/support/daemon.h"

typedef struct {
    const test_daemon *daemon;
    const char *path;
    const char *body; /* NULL for a GET */
    size_t connections;
    double seconds;
    size_t most; /* requests; 0 for no limit */

    /* Gets each reply's body, if it is not NULL. */
    void (*take)(void *context, const char *body);
    void *context;
} load;

typedef struct {
    size_t replies;
    double seconds;
} load_outcome;

/* Each connection sends the request again as soon as it has a reply, which must be a 2xx. It
 * returns early if the daemon goes away. */
load_outcome load_run(load plan);

/* A connection that has sent the request. */
int load_open(const test_daemon *d, const char *path, const char *body);

double load_clock(void);

/* It sorts them. */
double quantile(double *values, size_t count, double share);

#endif
