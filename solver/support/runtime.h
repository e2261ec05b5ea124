/* What every layer of one solve shares: memory, cores, the count of work, and the way to stop. */
#ifndef SOLVER_SUPPORT_RUNTIME_H
#define SOLVER_SUPPORT_RUNTIME_H

#include "solver/descent.h"
#include "solver/support/arena.h"

typedef struct {
    arena memory;
    descent_cores *cores;
    double passes;     /* over the rows, by the method */
    double pass_limit; /* inner loops end early to respect it */
    /* Nominal nanoseconds, from sizes alone. Choices that weigh costs use this and never the clock,
     * so that they come out the same on every run. */
    double work;
    bool (*poll)(void *context);
    void *poll_context;
} runtime;

/* Long computations call this, on the solving thread, several times a second. On true they give up
 * and leave the iterate as it was. */
static inline bool runtime_interrupted(runtime *run) {
    return run->poll && run->poll(run->poll_context);
}

#endif
