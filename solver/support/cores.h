/* Runs the pieces of one loop on whichever cores are idle. */
#ifndef SOLVER_SUPPORT_CORES_H
#define SOLVER_SUPPORT_CORES_H

#include "solver/descent.h"

typedef void (*piece_function)(const void *context, size_t index);

/* A solve occupies one core from enter to leave. In all three functions `cores` may be NULL. */
void cores_enter(descent_cores *cores);
void cores_leave(descent_cores *cores);

/* Calls run(context, i) for each i below count, in any order and on any threads, and returns when
 * all are done. Each piece must write to memory of its own. */
void cores_run(descent_cores *cores, size_t count, piece_function run, const void *context);

/* For long pieces: while the caller waits for the helpers' last, it calls `watch` every so often.
 */
void cores_run_watched(descent_cores *cores, size_t count, piece_function run, const void *context,
                       bool (*watch)(void *context), void *watch_context);

#endif
