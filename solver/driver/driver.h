/* The one loop that every method runs in. A driver is opened on a problem, run once or, along a
 * path, several times, and closed. It must not move in between. */
#ifndef SOLVER_DRIVER_DRIVER_H
#define SOLVER_DRIVER_DRIVER_H

#include "solver/driver/prover.h"
#include "solver/driver/trace.h"

/* The vectors that the driver allocates. */
enum { DRIVER_VECTORS = 9 };

typedef struct {
    const descent_problem *problem;
    const descent_algorithm *algorithm;
    const descent_hooks *hooks;
    runtime run;
    objective *f;

    method_input input;
    theory constants;
    running_mean mean;
    descent_error refusal;
    method_plan plan;
    void *states[MAX_STAGES];
    size_t stage;
    bool begun;          /* this stage, in this run */
    int64_t stage_start; /* the iteration at which it was */

    double started;
    double deadline; /* in seconds from the start */
    double max_iterations;
    bool interrupted;
    bool closing;
    descent_status interruption;

    int64_t iteration;
    iterate at;
    iterate average;
    const iterate *shown; /* one of those two: what the trace and the result describe */
    double ceiling;       /* the objective past which the run has diverged */
    bool keeps_best;
    double *kept; /* the point that would be returned now */
    bool shown_is_kept;
    double lowest;

    prover proof;
    trace points;
    descent_progress latest;
} driver;

/* setup.c. For input that has been checked; no argument is NULL. Close it whatever the outcome. */
descent_code driver_open(driver *d, const descent_problem *problem,
                         const descent_algorithm *algorithm, const descent_hooks *hooks,
                         descent_error *error);
void driver_close(driver *d);

/* The first part of opening: the clock, the limits and the trace, but no objective. */
void driver_begin(driver *d, const descent_problem *problem, const descent_algorithm *algorithm,
                  const descent_hooks *hooks);

/* Prepares another run, from the point `at`, which has been evaluated. */
void driver_reset(driver *d);

/* driver.c */
descent_code driver_run(driver *d, descent_status *status, descent_error *error);
bool driver_poll(void *context);
double driver_elapsed(const driver *d);
void driver_send_progress(driver *d);

/* Whether a limit has been reached or the run cancelled, and if so which. */
bool driver_meets_limit(driver *d, descent_status *status);

/* Makes `at` the point that the last run returned. */
void driver_return_to_kept(driver *d);

static inline const method *driver_method(const driver *d) {
    return d->plan.methods[d->stage];
}

/* report.c. The first fills in all but the result's vectors. */
void driver_describe(driver *d, descent_status status, descent_result *result);
descent_code driver_report(driver *d, descent_status status, descent_result *result);

/* Starts the message of a result that stopped early. */
void driver_explain_stop(const driver *d, descent_result *result);

/* A copy that descent_result_free can free; NULL if memory runs out. */
double *result_vector(size_t size, const double *values);

/* analysis.c */
void driver_analyze(driver *d, descent_analysis *analysis);

#endif
