/* Decides which iterations become trace points. */
#ifndef SOLVER_DRIVER_TRACE_H
#define SOLVER_DRIVER_TRACE_H

#include <math.h>

#include "solver/descent.h"

typedef struct {
    const descent_hooks *hooks;
    int64_t every; /* 0 for ever sparser points */
    int64_t next_iteration;
    int64_t last_iteration; /* -1 before the first point */
    double last_seconds;
    size_t count;
    bool thinned;
} trace;

static inline descent_progress progress_unknown(void) {
    return (descent_progress){0, 0, 0, NAN, NAN, NAN, NAN, NAN, NAN, NAN};
}

trace trace_start(const descent_hooks *hooks, int64_t every);
bool trace_is_due(const trace *t, int64_t iteration);

/* Whether it has been so long that a point is wanted, whatever the iteration. */
bool trace_is_quiet(const trace *t, double seconds);

void trace_send(trace *t, const descent_progress *point);

#endif
