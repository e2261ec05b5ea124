/* Cross-validation. A fold is the whole data with the held-out rows' weights set to 0, so nothing
 * is copied but the weights. Folds run side by side on idle cores, each with a driver of its own.
 */
#include "solver/driver/path.h"
#include "solver/problems/model/model.h"
#include "solver/support/cores.h"
#include "solver/support/random.h"
#include "solver/support/text.h"

typedef struct {
    descent_code code;
    descent_error error;
    descent_status status; /* of the last fit */
    size_t done;           /* values */
    size_t unproved;
    double weight; /* of the held-out rows */
} fold_outcome;

typedef struct {
    path_run *run;
    size_t folds;
    size_t *order; /* the rows that have weight; the k-th is held out of fold k mod folds */
    size_t count;
    double weight;
    fold_outcome *outcomes;
    double *losses; /* by fold and value */
} fold_plan;

static double weight_at(const descent_problem *problem, size_t row) {
    return problem->weights ? problem->weights[row] : 1;
}

/* 0 for every row of a loss without classes. */
static size_t class_at(const descent_problem *problem, descent_targets targets, size_t row) {
    return targets == DESCENT_NUMBERS ? 0 : problem->b[row] > 0 ? (size_t)problem->b[row] : 0;
}

static size_t count_classes(const descent_problem *problem, size_t *counts) {
    const descent_targets targets = loss_named(problem->loss)->about.targets;
    size_t total = 0;
    for (size_t i = 0; i < problem->A.rows; i++) {
        counts[class_at(problem, targets, i)] += weight_at(problem, i) > 0;
        total += weight_at(problem, i) > 0;
    }
    return total;
}

bool check_folds(const descent_problem *problem, size_t folds, descent_error *error) {
    size_t counts[DESCENT_MAX_CLASSES] = {0};
    const size_t total = count_classes(problem, counts);
    if (folds < 2 || folds > smaller(total, DESCENT_MAX_FOLDS)) {
        return reject(error, "task/folds",
                      "found %zu; give from 2 to %d folds, and no more than the %zu weighted rows",
                      folds, DESCENT_MAX_FOLDS, total);
    }
    for (size_t k = 0; k < DESCENT_MAX_CLASSES; k++) {
        if (counts[k] == 1) {
            return reject(error, "task/folds",
                          "class %zu (from 0, in sorted order) has one row, which cannot be both "
                          "fitted and held out; remove the row or the folds",
                          k);
        }
    }
    return true;
}

double folds_bytes(const descent_problem *problem, size_t folds, size_t values, size_t at_once) {
    return sizeof(double) * ((double)problem->A.rows * (double)(2 + 3 * at_once) +
                             (double)folds * (double)(values + sizeof(fold_outcome)));
}

/* Shuffles the rows and groups them by class, so that dealing them out stratifies the folds. */
static void order_rows(fold_plan *plan, size_t *shuffled) {
    const descent_problem *problem = plan->run->problem;
    const descent_targets targets = loss_named(problem->loss)->about.targets;
    size_t starts[DESCENT_MAX_CLASSES + 1] = {0};
    plan->count = count_classes(problem, starts + 1);
    for (size_t k = 1; k < DESCENT_MAX_CLASSES; k++) {
        starts[k] += starts[k - 1];
    }
    for (size_t i = 0; i < problem->A.rows; i++) {
        shuffled[i] = i;
        plan->weight += weight_at(problem, i);
    }
    random_stream stream = {
        (uint64_t)option_number(plan->run->algorithm, common_setting(SETTING_SEED))};
    random_shuffle(&stream, problem->A.rows, shuffled);
    for (size_t i = 0; i < problem->A.rows; i++) {
        if (weight_at(problem, shuffled[i]) > 0) {
            plan->order[starts[class_at(problem, targets, shuffled[i])]++] = shuffled[i];
        }
    }
}

/* The rows that stay make up the lost weight, so that l1 means the same in a sum of squares. */
static row_batch hold_out(const fold_plan *plan, size_t fold, double *weights, size_t *rows,
                          double *shares) {
    const descent_problem *problem = plan->run->problem;
    double held = 0;
    double staying = 0;
    size_t count = 0;
    for (size_t k = 0; k < plan->count; k++) {
        const double weight = weight_at(problem, plan->order[k]);
        if (k % plan->folds == fold) {
            rows[count] = plan->order[k];
            held += shares[count++] = weight;
        } else {
            staying += weights[plan->order[k]] = weight;
        }
    }
    vector_scale(problem->A.rows, plan->weight / staying, weights);
    vector_scale(count, 1 / held, shares);
    plan->outcomes[fold].weight = held;
    return (row_batch){count, rows, shares};
}

static void follow_fold(const fold_plan *plan, size_t fold, const descent_problem *problem,
                        const row_batch *held) {
    path_run *run = plan->run;
    fold_outcome *outcome = plan->outcomes + fold;
    path_driver p;
    outcome->code = path_driver_open(&p, run, problem, &outcome->error);
    while (outcome->code == DESCENT_OK && outcome->done < run->count) {
        outcome->code =
            path_driver_fit(&p, run->values[outcome->done], &outcome->status, &outcome->error);
        if (outcome->code != DESCENT_OK || status_is_interruption(outcome->status)) {
            break;
        }
        outcome->unproved += outcome->status != DESCENT_OPTIMAL;
        plan->losses[fold * run->count + outcome->done++] =
            model_batch_loss(model_of(p.d.f), p.d.kept, held, NULL);
    }
    driver_close(&p.d);
}

static void run_fold(const void *context, size_t fold) {
    const fold_plan *plan = context;
    descent_problem problem = *plan->run->problem;
    arena memory = {0};
    double *weights = arena_vector(&memory, problem.A.rows);
    size_t *rows = arena_take(&memory, plan->count / plan->folds + 1, sizeof *rows);
    double *shares = arena_vector(&memory, plan->count / plan->folds + 1);
    const driver *clock = plan->run->clock;
    if (memory.failed) {
        plan->outcomes[fold].code = DESCENT_OUT_OF_MEMORY;
    } else if (path_poll(plan->run) || driver_elapsed(clock) >= clock->deadline) {
        plan->outcomes[fold].status = plan->run->cancelled ? DESCENT_CANCELLED : DESCENT_TIME_LIMIT;
    } else {
        const row_batch held = hold_out(plan, fold, weights, rows, shares);
        problem.weights = weights;
        follow_fold(plan, fold, &problem, &held);
    }
    arena_release(&memory);
}

static void summarise(const fold_plan *plan, size_t value, descent_path_point *point) {
    const double *losses = plan->losses + value;
    double mean = 0;
    double variance = 0;
    for (size_t fold = 0; fold < plan->folds; fold++) {
        mean += plan->outcomes[fold].weight / plan->weight * losses[fold * plan->run->count];
    }
    for (size_t fold = 0; fold < plan->folds; fold++) {
        const double deviation = losses[fold * plan->run->count] - mean;
        variance += plan->outcomes[fold].weight / plan->weight * deviation * deviation;
    }
    point->cv_mean = mean;
    point->cv_se = sqrt(variance / (double)(plan->folds - 1));
}

descent_code cross_validate(path_run *run, size_t folds, descent_path_result *result,
                            descent_status *status, descent_error *error) {
    arena memory = {0};
    fold_plan plan = {.run = run,
                      .folds = folds,
                      .order = arena_take(&memory, 2 * run->problem->A.rows, sizeof(size_t)),
                      .outcomes = arena_take(&memory, folds, sizeof(fold_outcome)),
                      .losses = arena_matrix(&memory, folds, run->count)};
    descent_code code = memory.failed ? DESCENT_OUT_OF_MEMORY : DESCENT_OK;
    size_t done = run->count;
    if (code == DESCENT_OK) {
        order_rows(&plan, plan.order + run->problem->A.rows);
        cores_run_watched(run->hooks->cores, folds, run_fold, &plan, path_poll, run);
    }
    for (size_t fold = 0; code == DESCENT_OK && fold < folds; fold++) {
        const fold_outcome *outcome = plan.outcomes + fold;
        code = outcome->code;
        *error = outcome->error;
        *status = status_is_interruption(outcome->status) ? outcome->status : *status;
        done = smaller(done, outcome->done);
        result->unproved_fits += outcome->unproved;
    }
    for (size_t value = 0; code == DESCENT_OK && value < done; value++) {
        summarise(&plan, value, result->points + value);
    }
    arena_release(&memory);
    return code;
}
