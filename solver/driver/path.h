/* Fits along falling values of l1, each starting from the last, and their cross-validation. */
#ifndef SOLVER_DRIVER_PATH_H
#define SOLVER_DRIVER_PATH_H

#include <pthread.h>
#include <stdatomic.h>

#include "solver/driver/driver.h"

/* What the fits of one path share. Only the thread that owns it calls the user's hooks. */
typedef struct {
    const descent_problem *problem; /* with the columns' shares as its l1 */
    const descent_algorithm *algorithm;
    const descent_hooks *hooks;
    descent_hooks quiet; /* for the drivers */
    const driver *clock;
    pthread_t owner;
    atomic_bool cancelled;
    trace points;
    descent_progress latest;
    double *values;
    size_t count;
} path_run;

/* A driver whose l1 can be set to any multiple of the problem's. */
typedef struct {
    driver d;
    double *shares;
} path_driver;

/* path.c */
descent_code path_solve(const descent_problem *problem, const descent_algorithm *algorithm,
                        const descent_path *path, const descent_hooks *hooks,
                        descent_path_result *result, descent_error *error);

/* Whether the run has been cancelled. Any thread may ask. */
bool path_poll(void *context);

descent_code path_driver_open(path_driver *p, path_run *run, const descent_problem *problem,
                              descent_error *error);
descent_code path_driver_fit(path_driver *p, double l1, descent_status *status,
                             descent_error *error);

static inline bool status_is_interruption(descent_status status) {
    return status == DESCENT_CANCELLED || status == DESCENT_TIME_LIMIT;
}

/* folds.c */
bool check_folds(const descent_problem *problem, size_t folds, descent_error *error);

/* Fills in the points' cv_mean and cv_se as far as every fold got, and the count of unproved fits.
 * Sets the status only if it was interrupted. */
descent_code cross_validate(path_run *run, size_t folds, descent_path_result *result,
                            descent_status *status, descent_error *error);

/* The bytes that this takes beside the fits. */
double folds_bytes(const descent_problem *problem, size_t folds, size_t values, size_t at_once);

#endif
