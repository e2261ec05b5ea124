/* The value-and-gradient kernel: against merely reading the matrix, on two cores against one, and
 * against a whole iteration.
 */
#include <stdio.h>

#include "solver/problems/model/model.h"
#include "solver/support/cores.h"
#include "tests/support/check.h"
#include "tests/support/race.h"
#include "tests/support/samples.h"

typedef struct {
    descent_problem problem;
    runtime run;
    objective *f;
    double *x;
    double *gradient;
    double *residual;
    int repeats;
} workload;

static void prepare(workload *w, const char *loss, size_t rows, size_t columns) {
    random_stream stream = {1};
    arena *memory = &w->run.memory;
    w->problem = (descent_problem){.type = DESCENT_FIT, .loss = loss};
    w->problem.A = sample_matrix(memory, &stream, rows, columns, 1);
    w->problem.b = sample_targets(memory, &stream, &w->problem.A, true);
    w->x = sample_vector(memory, &stream, columns);
    w->gradient = sample_vector(memory, &stream, columns);
    w->residual = sample_vector(memory, &stream, rows);
    descent_error error;
    require(model_kind.create(&w->problem, 0, &w->run, &w->f, &error) == DESCENT_OK);
}

static void take_gradient(void *context) {
    workload *w = context;
    for (int i = 0; i < w->repeats; i++) {
        w->f->type->evaluate(w->f, w->x, w->gradient);
    }
}

/* The fastest way found to touch every number: several streams at once, in the widest vectors. */
#if defined(__x86_64__)
__attribute__((target_clones("avx512f", "avx2", "default")))
#endif
static void
read_matrix(void *context) {
    enum { STREAMS = 4, LANES = 8 };
    workload *w = context;
    const size_t length = matrix_entries(&w->problem.A) / STREAMS;
    const double *values = w->problem.A.values;
    double sums[STREAMS][LANES] = {{0}};
    for (size_t k = 0; k + LANES <= length; k += LANES) {
        for (size_t stream = 0; stream < STREAMS; stream++) {
            for (size_t lane = 0; lane < LANES; lane++) {
                sums[stream][lane] += values[stream * length + k + lane];
            }
        }
    }
    memcpy(w->gradient, sums, sizeof sums);
}

static void read_matrix_by_blas(void *context) {
    workload *w = context;
    const descent_matrix *A = &w->problem.A;
    cblas_dgemv(CblasRowMajor, CblasNoTrans, (int)A->rows, (int)A->columns, 1, A->values,
                (int)A->columns, w->x, 1, 0, w->residual, 1);
}

static void call_dgemv_twice(void *context) {
    workload *w = context;
    const descent_matrix *A = &w->problem.A;
    read_matrix_by_blas(w);
    vector_add(A->rows, -1, w->problem.b, w->residual);
    cblas_dgemv(CblasRowMajor, CblasTrans, (int)A->rows, (int)A->columns, 1, A->values,
                (int)A->columns, w->residual, 1, 0, w->gradient, 1);
}

static void bench_one_reading(void) {
    workload w = {.repeats = 1};
    prepare(&w, "squared", 40000, 1000);
    rival rivals[] = {{read_matrix, &w, 0},
                      {read_matrix_by_blas, &w, 0},
                      {take_gradient, &w, 0},
                      {call_dgemv_twice, &w, 0}};
    race(rivals, COUNT(rivals), 21);
    const double reading = fmin(rivals[0].seconds, rivals[1].seconds);
    printf("Least squares, 40,000 x 1,000, one core: a plain read takes %.1f ms\n", 1e3 * reading);
    report_ratio("value and gradient, in plain reads", rivals[2].seconds / reading, "<= 1.3");
    report_ratio("two dgemv calls, in plain reads", rivals[3].seconds / reading, "");
    arena_release(&w.run.memory);
}

static void bench_two_cores(descent_cores *cores) {
    workload alone = {.repeats = 50};
    workload shared = {.repeats = 50, .run.cores = cores};
    prepare(&alone, "logistic", 200000, 8);
    prepare(&shared, "logistic", 200000, 8);
    cores_enter(cores);
    rival rivals[] = {{take_gradient, &alone, 0}, {take_gradient, &shared, 0}};
    race(rivals, COUNT(rivals), 15);
    cores_leave(cores);
    printf("Logistic, 200,000 x 8: a pass takes %.2f ms on one core\n",
           1e3 * rivals[0].seconds / alone.repeats);
    report_ratio("speed on two cores", rivals[0].seconds / rivals[1].seconds, ">= 1.7");
    arena_release(&alone.run.memory);
    arena_release(&shared.run.memory);
}

typedef struct {
    const workload *w;
    const char *method;
    double iterations;
} method_run;

static void ignore_point(void *context, const descent_progress *point) {
    (void)context, (void)point;
}

/* L is given, since finding it is no part of an iteration. The tolerance is never reached. */
static void run_method(void *context) {
    const method_run *r = context;
    const descent_option options[] = {{"max_iterations", .number = r->iterations},
                                      {"constants/L", .number = 1e5}};
    descent_result result;
    require(descent_solve(&r->w->problem, &(descent_algorithm){r->method, options, COUNT(options)},
                          &(descent_hooks){.progress = ignore_point}, &result, NULL) == DESCENT_OK);
    require(result.status == DESCENT_ITERATION_LIMIT);
    descent_result_free(&result);
}

static void bench_iterations(void) {
    enum { FEW = 100, MANY = 1100 };
    workload w = {.repeats = MANY - FEW};
    prepare(&w, "squared", 2000, 1000);
    method_run runs[] = {{&w, "gradient", FEW},
                         {&w, "gradient", MANY},
                         {&w, "nesterov", FEW},
                         {&w, "nesterov", MANY}};
    rival rivals[] = {{run_method, runs, 0},
                      {run_method, runs + 1, 0},
                      {run_method, runs + 2, 0},
                      {run_method, runs + 3, 0},
                      {take_gradient, &w, 0}};
    race(rivals, COUNT(rivals), 7);
    printf("Least squares, 2,000 x 1,000, one core: a gradient takes %.2f ms\n",
           1e3 * rivals[4].seconds / w.repeats);
    report_ratio("a gradient iteration, in gradients",
                 (rivals[1].seconds - rivals[0].seconds) / rivals[4].seconds, "<= 1.15");
    report_ratio("a nesterov iteration, in gradients",
                 (rivals[3].seconds - rivals[2].seconds) / rivals[4].seconds, "<= 1.15");
    arena_release(&w.run.memory);
}

int main(void) {
    descent_cores *cores = descent_cores_create(2);
    require(cores);
    printf("Kernels: %s; OpenBLAS for %s\n", descent_kernel_name(), descent_blas_name());
    bench_one_reading();
    bench_two_cores(cores);
    bench_iterations();
    descent_cores_destroy(cores);
    return 0;
}
