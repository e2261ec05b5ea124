#include "tests/support/problems.h"

#include "solver/support/text.h"
#include "tests/support/check.h"
#include "tests/support/reference.h"

const char *loss_at(size_t index) {
    require(descent_loss_at(index) && !descent_loss_at(LOSS_COUNT));
    return descent_loss_at(index)->name;
}

recipe recipe_at(size_t index, uint64_t seed) {
    random_stream stream = {seed * RECIPE_COUNT + index};
    const uint64_t bits = random_bits(&stream);
    return (recipe){.loss = loss_at(index % LOSS_COUNT),
                    .penalty = (penalty_kind)(index / LOSS_COUNT % PENALTY_COUNT),
                    .set = (descent_set)(index / LOSS_COUNT / PENALTY_COUNT),
                    .sparse = bits & 1,
                    .intercept = bits & 2,
                    .weights = bits & 4,
                    .offset = bits & 8,
                    .seed = seed * RECIPE_COUNT + index};
}

const char *recipe_name(recipe r) {
    static const char *const penalties[] = {"no penalty", "l1", "l2", "l1 and l2", "by column"};
    static const char *const sets[] = {"free",    "nonnegative", "box",
                                       "simplex", "l2 ball",     "l1 ball"};
    static char text[200];
    text_format(text, sizeof text, "%s, %s, %s%s%s%s%s, %zu by %zu, seed %zu", r.loss,
                penalties[r.penalty], sets[r.set], r.sparse ? ", sparse" : "",
                r.intercept ? ", intercept" : "", r.weights ? ", weights" : "",
                r.offset ? ", offset" : "", r.rows ? r.rows : 40, r.columns ? r.columns : 6,
                (size_t)r.seed);
    return text;
}

/* ---- Random problems ---- */

static double uniform(random_stream *stream, double low, double high) {
    return low + (high - low) * (random_signed(stream) + 1) / 2;
}

/* Every `period`-th is 0. */
static double *positives(arena *memory, random_stream *stream, size_t count, double scale,
                         size_t period) {
    double *values = sample_vector(memory, stream, count);
    for (size_t j = 0; j < count; j++) {
        values[j] = j % period == period - 1 ? 0 : scale * uniform(stream, 0.5, 2);
    }
    return values;
}

/* A box has sides that are bounded both ways, one way and, for an odd seed, not at all. */
static descent_constraint random_constraint(arena *memory, random_stream *stream, recipe r) {
    descent_constraint constraint = {.set = r.set, .size = uniform(stream, 0.5, 2)};
    if (r.set == DESCENT_BOX) {
        double *lower = sample_vector(memory, stream, r.columns);
        double *upper = sample_vector(memory, stream, r.columns);
        for (size_t j = 0; j < r.columns; j++) {
            lower[j] = uniform(stream, -1, 0.1);
            upper[j] = r.seed % 2 && j % 3 == 1 ? INFINITY : lower[j] + uniform(stream, 0.3, 1.5);
            lower[j] = r.seed % 2 && j % 4 == 0 ? -INFINITY : lower[j];
        }
        constraint.lower.each = lower;
        constraint.upper.each = upper;
    }
    return constraint;
}

static double *random_targets(arena *memory, random_stream *stream, const descent_problem *p) {
    const bool signs =
        has_loss(p, "logistic") || has_loss(p, "hinge") || has_loss(p, "squared_hinge");
    double *b = sample_targets(memory, stream, &p->A, signs);
    for (size_t i = 0; i < p->A.rows; i++) {
        if (signs && i % 4 == 0) {
            b[i] = i % 8 ? 1 : -1;
        } else if (has_loss(p, "poisson")) {
            b[i] = floor(fmax(b[i] + 2, 0));
        } else if (has_loss(p, "multinomial")) {
            b[i] =
                i < 3 || i % 2 ? (double)(i / (i < 3 ? 1 : 2) % 3) : (b[i] > -0.5) + (b[i] > 0.5);
        }
    }
    return b;
}

static descent_problem random_quadratic(arena *memory, random_stream *stream, recipe r) {
    const descent_matrix B = sample_matrix(memory, stream, r.rows, r.columns, r.density);
    double *P = arena_matrix(memory, r.columns, r.columns);
    require(P);
    for (size_t n = 0; n < r.columns * r.columns; n++) {
        for (const double *row = B.values; row < B.values + r.rows * r.columns; row += r.columns) {
            P[n] += row[n / r.columns] * row[n % r.columns] / (double)r.rows;
        }
    }
    return (descent_problem){.type = DESCENT_QUADRATIC,
                             .P = {.rows = r.columns, .columns = r.columns, .values = P},
                             .c = sample_vector(memory, stream, r.columns),
                             .constant = 0.25,
                             .constraint = random_constraint(memory, stream, r)};
}

static descent_problem dense_problem(arena *memory, random_stream *stream, recipe r) {
    r.rows = r.rows ? r.rows : 40;
    r.columns = r.columns ? r.columns : 6;
    r.density = r.density > 0 ? r.density : 0.6;
    if (strcmp(r.loss, "quadratic") == 0) {
        return random_quadratic(memory, stream, r);
    }
    const bool sum = strcmp(r.loss, "least_squares") == 0;
    descent_problem p = {.type = sum ? DESCENT_LEAST_SQUARES : DESCENT_FIT,
                         .loss = sum ? NULL : r.loss,
                         .A = sample_matrix(memory, stream, r.rows, r.columns, r.density),
                         .intercept = r.intercept,
                         .l1.all = r.penalty == L1 || r.penalty == L1_AND_L2 ? 0.03 : 0,
                         .l2.all = r.penalty == L2 || r.penalty == L1_AND_L2 ? 0.1 : 0,
                         .constraint = random_constraint(memory, stream, r)};
    p.classes = has_loss(&p, "multinomial") ? 3 : 0;
    p.loss_parameter = has_loss(&p, "huber") ? 0.7 : has_loss(&p, "quantile") ? 0.3 : 0;
    p.b = random_targets(memory, stream, &p);
    p.weights = r.weights ? positives(memory, stream, r.rows, 1, 7) : NULL;
    p.offset = r.offset && !p.classes ? positives(memory, stream, r.rows, 0.3, 2) : NULL;
    if (r.penalty == BY_COLUMN) {
        p.l1.each = positives(memory, stream, r.columns, 0.03, 3);
        p.l2.each = positives(memory, stream, r.columns, 0.1, 2);
    }
    return p;
}

static void store_as_asked(arena *memory, recipe r, descent_problem *p) {
    descent_matrix *data = p->type == DESCENT_QUADRATIC ? &p->P : &p->A;
    *data = r.sparse ? sparse_copy(memory, data) : *data;
}

descent_problem random_problem(arena *memory, recipe r) {
    random_stream stream = {r.seed};
    descent_problem p = dense_problem(memory, &stream, r);
    store_as_asked(memory, r, &p);
    return p;
}

/* ---- Planting ---- */

/* x = prox(y) exactly when y - x is a subgradient at x of l1 and the set. So x is optimal if the
 * gradient of the rest is x - y, which is written to `wanted`. */
static double *choose_optimum(arena *memory, random_stream *stream, const descent_problem *p,
                              double *wanted) {
    const double step = 10;
    double *x = sample_vector(memory, stream, size_of(p));
    for (size_t j = 0; j < size_of(p); j++) {
        wanted[j] = x[j] /= 2;
    }
    reference_prox(p, step, NULL, x);
    for (size_t j = 0; j < size_of(p); j++) {
        wanted[j] = (x[j] - wanted[j]) / step;
    }
    return x;
}

/* Chooses each row's prediction and slope. Some rows sit on a kink, with a slope from within it. */
static void choose_predictions(random_stream *stream, const descent_problem *p, double *z,
                               double *u) {
    for (size_t i = 0; i < p->A.rows; i++) {
        z[i] = sample_normal(stream);
        reference_loss(p, z + i, p->b[i], u + i);
        if (has_kinks(p) && i % 5 == 2) {
            z[i] = p->b[i];
            u[i] = has_loss(p, "hinge") ? -p->b[i] * uniform(stream, 0.1, 0.9)
                                        : uniform(stream, -0.25, 0.25);
        }
    }
}

/* The intercept is optimal when the weighted slopes sum to 0. */
static double *balanced_weights(arena *memory, const descent_problem *p, const double *u) {
    double *weights = arena_vector(memory, p->A.rows);
    double sums[2] = {0};
    require(weights);
    for (size_t i = 0; i < p->A.rows; i++) {
        weights[i] = p->weights ? p->weights[i] : 1;
        sums[u[i] > 0] += weights[i] * fabs(u[i]);
    }
    require(sums[0] > 0 && sums[1] > 0);
    for (size_t i = 0; i < p->A.rows; i++) {
        weights[i] *= u[i] > 0 ? sums[0] / sums[1] : 1;
    }
    return weights;
}

/* Moves a column's entries along the weighted slopes u until its product with them is as wanted.
 * Only those that are not 0 move, unless they have too little say. */
static void bend_column(const descent_problem *p, size_t j, const double *u, double wanted) {
    double *column = (double *)p->A.values + j;
    double squares[2] = {0};
    for (size_t i = 0; i < p->A.rows; i++) {
        wanted -= column[i * p->A.columns] * u[i];
        squares[column[i * p->A.columns] != 0] += u[i] * u[i];
    }
    const bool all = squares[1] < 0.01 * squares[0];
    for (size_t i = 0; i < p->A.rows; i++) {
        if (all || column[i * p->A.columns] != 0) {
            column[i * p->A.columns] += wanted * u[i] / (squares[1] + (all ? squares[0] : 0));
        }
    }
}

static void plant_in_rows(arena *memory, random_stream *stream, descent_problem *p, const double *x,
                          const double *wanted) {
    double *z = sample_vector(memory, stream, p->A.rows);
    double *u = sample_vector(memory, stream, p->A.rows);
    choose_predictions(stream, p, z, u);
    p->weights = p->intercept ? balanced_weights(memory, p, u) : p->weights;
    const double scale = row_share(p, 0) / (p->weights ? p->weights[0] : 1);
    for (size_t i = 0; i < p->A.rows; i++) {
        u[i] *= scale * (p->weights ? p->weights[i] : 1);
    }
    for (size_t j = 0; j < p->A.columns; j++) {
        bend_column(p, j, u, wanted[j] - reference_l2(p, j) * x[j]);
    }
    p->offset = NULL;
    for (size_t i = 0; i < p->A.rows; i++) {
        double found = 0;
        reference_outputs(p, x, i, &found);
        z[i] -= found;
    }
    p->offset = z;
}

planted planted_problem(arena *memory, recipe r) {
    random_stream stream = {r.seed};
    planted made = {.problem = dense_problem(memory, &stream, r), .minimum = NAN};
    descent_problem *p = &made.problem;
    if (!has_loss(p, "multinomial")) {
        double *wanted = sample_vector(memory, &stream, size_of(p));
        made.x = choose_optimum(memory, &stream, p, wanted);
        if (p->type == DESCENT_QUADRATIC) {
            double *gradient = sample_vector(memory, &stream, size_of(p));
            reference_objective(p, made.x, gradient);
            for (size_t j = 0; j < size_of(p); j++) {
                wanted[j] += p->c[j] - gradient[j];
            }
            p->c = wanted;
        } else {
            plant_in_rows(memory, &stream, p, made.x, wanted);
        }
        made.minimum = reference_objective(p, made.x, NULL);
    }
    store_as_asked(memory, r, p);
    return made;
}
