#include "solver/driver/trace.h"

/* Each default point is 1/64 further on than the last: about 700 in a million iterations. */
enum { SPARSENESS = 64 };

static const double QUIET_SECONDS = 2;

trace trace_start(const descent_hooks *hooks, int64_t every) {
    return (trace){.hooks = hooks, .every = every, .last_iteration = -1};
}

bool trace_is_due(const trace *t, int64_t iteration) {
    return iteration >= t->next_iteration;
}

bool trace_is_quiet(const trace *t, double seconds) {
    return t->hooks->progress && seconds - t->last_seconds >= QUIET_SECONDS;
}

void trace_send(trace *t, const descent_progress *point) {
    if (t->hooks->progress) {
        t->hooks->progress(t->hooks->context, point);
    }
    t->last_iteration = point->iteration;
    t->last_seconds = point->seconds;
    if (point->iteration >= t->next_iteration) { /* so that the clock has no say in the schedule */
        if (++t->count >= DESCENT_MAX_TRACE_EVERY_POINTS && t->every > 0) {
            t->every = 0;
            t->thinned = true;
        }
        t->next_iteration =
            point->iteration + (t->every > 0 ? t->every : 1 + point->iteration / SPARSENESS);
    }
}
