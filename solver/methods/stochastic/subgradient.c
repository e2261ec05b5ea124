/* The subgradient method, and mirror descent, which is the same step in another geometry:
 *   x <- the point of the set that minimises step g.y + distance(y, x). */
#include "solver/linalg/spectrum.h"
#include "solver/methods/newton/dense_qp.h"
#include "solver/methods/newton/searches.h"
#include "solver/methods/stochastic/step_rule.h"
#include "solver/problems/convexity.h"
#include "solver/problems/problem.h"
#include "solver/support/text.h"

static const descent_choice metrics[] = {
    {"entropy", "multiplicative steps on the simplex", NULL},
    {0},
};

enum { SETTING_STEP, SETTING_METRIC };

static const descent_setting subgradient_settings[] = {STEP_RULE_SETTING, {0}};

static const descent_setting mirror_settings[] = {
    [SETTING_STEP] = STEP_RULE_SETTING,
    [SETTING_METRIC] = {"metric",
                        "a positive definite H for the distance x'Hx / 2, as a matrix or its "
                        "diagonal; off the simplex the default is the identity",
                        DESCENT_ACCEPTS_CHOICE | DESCENT_ACCEPTS_VECTOR,
                        .default_choice = "entropy", .choices = metrics},
    {0},
};

typedef enum { EUCLIDEAN, ENTROPY, DIAGONAL, MATRIX } geometry_kind;

/* Projection in the metric of a matrix is a subproblem of a quadratic with that Hessian. */
typedef struct {
    objective f;
    square_matrix H;
    factor F;
    dense_qp *qp;
    double *scratch;
} matrix_metric;

typedef struct {
    const method_input *in;
    geometry_kind kind;
    const double *metric;
    spectrum stretch; /* of the metric */
    matrix_metric matrix;
    double least_share; /* of the simplex, at the start */
    bool ready;
    step_rule rule;
    double *g;
    double *direction;
} state;

/* ---- Checking a metric ---- */

static bool check_matrix_metric(const double *H, size_t size, descent_error *error) {
    const descent_matrix matrix = {.rows = size, .columns = size, .values = H};
    return (size <= EXACT_SPECTRUM_SIDE ||
            reject(error, "algorithm/metric", "a matrix may have at most %d rows; give a diagonal",
                   EXACT_SPECTRUM_SIDE)) &&
           check_symmetry(&matrix, "algorithm/metric", error);
}

static bool check_mirror(const descent_algorithm *algorithm, const descent_problem *problem,
                         descent_error *error) {
    const descent_option *metric = option_for(algorithm, mirror_settings + SETTING_METRIC);
    const descent_shape shape = descent_shape_of(problem);
    const size_t size = shape.coefficients + shape.intercepts;
    if (metric && metric->choice && problem->constraint.set != DESCENT_SIMPLEX) {
        return reject(error, "algorithm/metric",
                      "\"entropy\" needs the constraint \"simplex\"; set that, or give a matrix");
    }
    if (metric && metric->values && metric->count != size && metric->count != size * size) {
        return reject(error, "algorithm/metric",
                      "found %zu numbers; give a diagonal of %zu, or a matrix of %zu by %zu%s",
                      metric->count, size, size, size,
                      shape.intercepts ? ", the intercept last" : "");
    }
    for (size_t j = 0; metric && metric->values && j < size; j++) {
        const double diagonal = metric->values[metric->count == size ? j : j * (size + 1)];
        if (!(diagonal > 0)) {
            return reject(error, "algorithm/metric",
                          "diagonal entry %zu is %g; give a positive definite metric", j, diagonal);
        }
    }
    return (!metric || metric->count <= size || check_matrix_metric(metric->values, size, error)) &&
           step_rule_check(algorithm, problem, error);
}

/* ---- Geometries ---- */

static bool prepare_matrix(state *s) {
    objective *f = s->in->f;
    arena *memory = &f->run->memory;
    matrix_metric *matrix = &s->matrix;
    matrix->f = (objective){.run = f->run, .size = f->size, .g = f->g, .pass_work = INFINITY};
    matrix->f.g.l1 = NULL;
    matrix->H = (square_matrix){s->metric, f->size};
    matrix->qp = dense_qp_create(f->size, memory);
    matrix->scratch = arena_matrix(memory, SEARCH_VECTORS, f->size);
    if (!objective_prepare(&matrix->f) || !factor_init(&matrix->F, f->size, memory)) {
        return false;
    }
    for (size_t j = 0; j < f->size; j++) {
        matrix->f.scale[j] = 1 / sqrt(s->metric[j * (f->size + 1)]);
    }
    vector_copy(f->size * f->size, s->metric, matrix->F.R);
    s->stretch = spectrum_of_matrix(f->size, matrix->F.R, f->run);
    if (s->stretch.lowest <= 0) {
        return reject(s->in->refusal, "algorithm/metric",
                      "it has the eigenvalue %g; give a positive definite matrix",
                      s->stretch.witness);
    }
    vector_copy(f->size * f->size, s->metric, matrix->F.R);
    return !memory->failed && factor_shifted(&matrix->F, s->direction, f->run);
}

/* Writes the step's direction, and returns the subgradient's squared length in the dual norm. */
static double find_direction(state *s) {
    const objective *f = s->in->f;
    vector_copy(f->size, s->g, s->direction);
    if (s->kind == ENTROPY) {
        const double largest = s->g[cblas_idamax((int)f->g.count, s->g, 1)];
        const double *free = s->g + f->g.count;
        return f->g.size * largest * largest + vector_dot(f->size - f->g.count, free, free);
    }
    for (size_t j = 0; s->kind == DIAGONAL && j < f->size; j++) {
        s->direction[j] /= s->metric[j];
    }
    if (s->kind == MATRIX) {
        factor_solve(&s->matrix.F, s->direction);
    }
    return vector_dot(f->size, s->g, s->direction);
}

/* Through logarithms, so that nothing overflows. */
static void move_by_entropy(const state *s, double length, double *x) {
    const objective *f = s->in->f;
    double top = -INFINITY;
    for (size_t j = 0; j < f->size; j++) {
        x[j] = (j < f->g.count ? log(x[j]) : x[j]) - length * s->g[j];
        top = j < f->g.count ? fmax(top, x[j]) : top;
    }
    for (size_t j = 0; j < f->g.count; j++) {
        x[j] = fmax(exp(x[j] - top), 1e-300);
    }
    penalty_tidy(&f->g, x);
}

static bool solve_in_metric(void *context, const subproblem *q, double price, double *x) {
    matrix_metric *matrix = context;
    return dense_qp_solve(matrix->qp, matrix->H, q, price, x);
}

static void move(state *s, double length, double *x) {
    const objective *f = s->in->f;
    if (s->kind == ENTROPY) {
        move_by_entropy(s, length, x);
    } else if (s->kind == MATRIX && f->g.set != DESCENT_FREE) {
        vector_scale(f->size, length, s->g);
        vector_copy(f->size, x, s->direction);
        const subproblem q = {&s->matrix.f, s->direction, s->g, 0, INFINITY};
        search_price(solve_in_metric, &s->matrix, &q, x, s->matrix.scratch);
    } else {
        vector_step(f->size, x, -length, s->direction, x);
        penalty_prox(&f->g, 0, s->metric, x);
    }
}

/* R^2 is twice the Bregman distance, and M is in the dual norm; given ones are taken to be so. */
static step_geometry measure_geometry(const state *s) {
    theory *t = s->in->constants;
    const objective *f = s->in->f;
    double R = option_constant(s->in->algorithm, CONSTANT_R);
    double M = option_constant(s->in->algorithm, CONSTANT_M);
    if (s->kind == ENTROPY) {
        const double reach =
            f->g.count == f->size ? sqrt(-2 * f->g.size * log(s->least_share)) : NAN;
        R = isnan(R) ? finite_or_nan(reach) : R;
        M = isnan(M) ? sqrt(f->g.size) * theory_M_by_entry(t) : M;
    } else {
        R = isnan(R) ? sqrt(s->stretch.highest) * theory_R(t) : R;
        M = isnan(M) ? theory_M(t) / sqrt(s->stretch.lowest) : M;
    }
    return (step_geometry){R, M, NAN, INFINITY};
}

/* ---- The method ---- */

static state *create_state(const method_input *in) {
    arena *memory = &in->f->run->memory;
    state *s = arena_take(memory, 1, sizeof *s);
    if (s) {
        *s = (state){.in = in,
                     .stretch = {1, 1, 1},
                     .g = arena_vector(memory, in->f->size),
                     .direction = arena_vector(memory, in->f->size)};
    }
    return memory->failed ? NULL : s;
}

static void *create_subgradient(const method_input *in) {
    return create_state(in);
}

static void *create_mirror(const method_input *in) {
    const descent_option *metric = option_for(in->algorithm, mirror_settings + SETTING_METRIC);
    const size_t size = in->f->size;
    state *s = create_state(in);
    if (s && metric && metric->values) {
        s->metric = metric->values;
        s->kind = metric->count == size ? DIAGONAL : MATRIX;
        s->stretch = (spectrum){INFINITY, 0, 0};
        for (size_t j = 0; s->kind == DIAGONAL && j < size; j++) {
            s->stretch.lowest = fmin(s->stretch.lowest, s->metric[j]);
            s->stretch.highest = fmax(s->stretch.highest, s->metric[j]);
        }
    } else if (s && in->f->g.set == DESCENT_SIMPLEX) {
        s->kind = ENTROPY;
    }
    return s && s->kind == MATRIX && !prepare_matrix(s) ? NULL : s;
}

static void begin(void *context, const iterate *at) {
    state *s = context;
    const penalty *g = &s->in->f->g;
    s->ready = false;
    s->least_share = 1;
    for (size_t j = 0; s->kind == ENTROPY && j < g->count; j++) {
        s->least_share = fmin(s->least_share, at->x[j] / g->size);
    }
}

static step_outcome step(void *context, iterate *at) {
    state *s = context;
    objective *f = s->in->f;
    vector_copy(f->size, at->gradient, s->g);
    penalty_add_subgradient(&f->g, at->x, s->g);
    const double square = find_direction(s);
    if (!s->ready) {
        step_geometry geometry = {NAN, NAN, square, INFINITY};
        if (step_rule_is_scaled(s->in->algorithm)) {
            geometry = measure_geometry(s);
            geometry.typical_square = square;
            geometry.longest = s->kind == EUCLIDEAN ? 1 / theory_L(s->in->constants) : INFINITY;
        }
        if (!(s->ready = step_rule_init(&s->rule, s->in, geometry))) {
            return STEP_INTERRUPTED;
        }
    }
    const double length = step_rule_next(&s->rule, at->value, square);
    mean_add(s->in->mean, f->size, length, at->x);
    move(s, length, at->x);
    iterate_evaluate(f, at);
    at->step = length;
    return STEP_TAKEN;
}

static double bound(void *context, double iterations) {
    (void)iterations;
    const state *s = context;
    if (!s->in->mean->sum) {
        return NAN;
    }
    const step_geometry known = measure_geometry(s);
    return (known.R * known.R + known.M * known.M * s->rule.squares) / (2 * s->rule.sum);
}

static method_footprint footprint(const descent_algorithm *algorithm, unsigned traits) {
    (void)traits;
    const descent_option *metric = option_for(algorithm, mirror_settings + SETTING_METRIC);
    return (method_footprint){.vectors = metric ? 70 : 5, .squares = metric ? 4 : 0};
}

#define SHARED_FIELDS                                                                              \
    .averages = true, .footprint = footprint, .begin = begin, .step = step, .bound = bound

const method subgradient_method = {
    .about = {"subgradient", "the projected subgradient method", "every problem",
              subgradient_settings},
    SHARED_FIELDS,
    .check = step_rule_check,
    .create = create_subgradient,
};

const method mirror_descent_method = {
    .about = {"mirror_descent", "the subgradient method in another geometry", "every problem",
              mirror_settings},
    SHARED_FIELDS,
    .check = check_mirror,
    .create = create_mirror,
};
