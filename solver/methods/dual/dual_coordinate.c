/* Coordinate ascent on the dual, for a clipped loss under l2. Each row has a multiplier u between
 * its loss's limits, and x = -A'u / l2. Rows that press against a limit are set aside (shrinking),
 * and every iteration ends with a look at all of them.
 *
 * An intercept demands sum u = 0. It is treated as one more penalised coefficient, whose penalty is
 * centred on its last value after every sweep: the method of multipliers. The columns are centred
 * implicitly, so that this one does not compete with them. */
#include "solver/linalg/rows.h"
#include "solver/methods/method.h"
#include "solver/problems/model/model.h"
#include "solver/support/random.h"

enum { LOOKAHEAD = 4, MAX_SWEEPS = 1000 };

/* An iteration's sweeps may cost this many passes, or a share of all the work so far. */
static const double ITERATION_PASSES = 4;
static const double ITERATION_SHARE = 0.2;

/* The intercept's curvature, as a share of the average row's. */
static const double INTERCEPT_SHARE = 0.1;

/* Under `auto`: what interior point would take, in factors, and how long to go with no progress. */
static const double INTERIOR_POINT_FACTORS = 15;
static const double PATIENCE_PASSES = 300;

typedef struct {
    const method_input *in;
    model *m;
    random_stream stream;
    double *u;
    double *curvatures; /* of the dual along each multiplier */
    double *alignments; /* of each row with the columns' means, in the metric 1 / l2 */
    size_t *active;
    size_t active_count;
    double *inverse; /* of l2 */
    bool uniform;    /* it is the same for every column */
    double *v;       /* -A'u / l2, before centring */
    double total;    /* of u */
    double lean;     /* means . v */
    double mean_square;
    double intercept; /* of the centred columns, when the total is 0 */
    double stiffness; /* of the intercept */
    double work;
    double milestone[2]; /* the gap, and the work when it was reached */
} state;

static void measure_rows(state *s) {
    const design *D = &s->m->D;
    double *scaled_means = s->v;
    vector_copy(D->A.columns, D->mean, scaled_means);
    vector_multiply(D->A.columns, s->inverse, scaled_means);
    s->mean_square = vector_dot(D->A.columns, D->mean, scaled_means);
    for (size_t i = 0; i < D->A.rows; i++) {
        const matrix_row row = matrix_row_at(&D->A, i);
        double square = s->uniform ? s->inverse[0] * row_square(D->kernels, row) : 0;
        for (size_t k = 0; !s->uniform && k < row.count; k++) {
            square += row.values[k] * row.values[k] * s->inverse[row_column(row, k)];
        }
        s->alignments[i] = D->intercept ? row_dot(D->kernels, row, scaled_means) : 0;
        s->curvatures[i] = fmax(square - 2 * s->alignments[i] + s->mean_square, 1e-12 * square);
    }
    vector_zero(D->A.columns, s->v);
    const double average = vector_sum(D->A.rows, s->curvatures) / (double)D->A.rows;
    s->stiffness = !D->intercept ? 0 : average > 0 ? INTERCEPT_SHARE * average : 1;
    for (size_t i = 0; i < D->A.rows; i++) {
        s->curvatures[i] = fmax(s->curvatures[i] + s->stiffness, 1e-300);
        s->active[s->active_count] = i;
        s->active_count += weight_of(s->m->base.weights, i) > 0;
    }
}

static void *create(const method_input *in) {
    arena *memory = &in->f->run->memory;
    model *m = model_of(in->f);
    state *s = arena_take(memory, 1, sizeof *s);
    if (!s) {
        return NULL;
    }
    *s = (state){.in = in,
                 .m = m,
                 .stream = {(uint64_t)option_number(in->algorithm, common_setting(SETTING_SEED))},
                 .u = arena_vector(memory, m->D.A.rows),
                 .curvatures = arena_vector(memory, m->D.A.rows),
                 .alignments = arena_vector(memory, m->D.A.rows),
                 .active = arena_take(memory, m->D.A.rows, sizeof(size_t)),
                 .inverse = arena_vector(memory, m->D.A.columns),
                 .uniform = true,
                 .v = arena_vector(memory, m->D.A.columns),
                 .intercept = m->D.intercept ? m->best_constants[0] : 0,
                 .milestone = {INFINITY, 0}};
    if (memory->failed) {
        return NULL;
    }
    for (size_t j = 0; j < m->D.A.columns; j++) {
        s->inverse[j] = m->l2[j] > 0 ? 1 / m->l2[j] : 0;
        s->uniform &= m->l2[j] == m->l2[0];
    }
    measure_rows(s);
    return s;
}

/* A multiplier's limits, and how much its loss gives. */
typedef struct {
    double low;
    double high;
    double give;
} limits;

static inline limits limits_of(const model *m, size_t i) {
    const clipped_shape *shape = &m->loss.shape;
    const double weight = weight_of(m->base.weights, i);
    return (limits){weight * shape->low[m->b[i] > 0], weight * shape->high[m->b[i] > 0],
                    m->loss.smooth ? 1 / (weight * shape->stiffness) : 0};
}

/* How hard the multiplier presses against a limit; negative by as much as it wants to move. */
static inline double pressure_of(limits own, double u, double slope) {
    return u <= own.low ? -slope : u >= own.high ? slope : -fabs(slope);
}

static void move_multiplier(state *s, size_t i, matrix_row row, double to) {
    const double change = to - s->u[i];
    if (s->uniform) {
        row_add(s->m->D.kernels, row, -change * s->inverse[0], s->v);
    }
    for (size_t k = 0; !s->uniform && k < row.count; k++) {
        s->v[row_column(row, k)] -= change * row.values[k] * s->inverse[row_column(row, k)];
    }
    s->u[i] = to;
    s->total += change;
    s->lean -= change * s->alignments[i];
}

/* Sets aside the rows that press harder than the threshold, and returns the worst violation. */
static double sweep_rows(state *s, double threshold) {
    const model *m = s->m;
    const size_t count = s->active_count;
    double worst = 0;
    random_shuffle(&s->stream, count, s->active);
    s->active_count = 0;
    for (size_t a = 0; a < count; a++) {
        const size_t i = s->active[a];
        row_prefetch(matrix_row_at(&m->D.A, s->active[smaller(a + LOOKAHEAD, count - 1)]));
        const matrix_row row = matrix_row_at(&m->D.A, i);
        const limits own = limits_of(m, i);
        const double z = row_dot(m->D.kernels, row, s->v) - s->lean + s->intercept -
                         m->baseline[i] +
                         s->total * (s->alignments[i] - s->mean_square - s->stiffness);
        const double slope = z - own.give * s->u[i];
        const double pressure = pressure_of(own, s->u[i], slope);
        s->active[s->active_count] = i;
        s->active_count += !(pressure > threshold);
        if (pressure < 0) {
            worst = -pressure > worst ? -pressure : worst;
            move_multiplier(
                s, i, row,
                held_between(s->u[i] + slope / (s->curvatures[i] + own.give), own.low, own.high));
        }
    }
    s->intercept -= s->stiffness * s->total;
    const double share = (double)count / (double)m->D.A.rows;
    m->base.run->passes += share;
    m->base.run->work += 2 * share * m->base.pass_work + 100;
    s->work += 2 * share * m->base.pass_work + 100;
    return worst;
}

static void write_point(state *s, iterate *at) {
    const design *D = &s->m->D;
    for (size_t j = 0; j < D->A.columns; j++) {
        at->x[j] = s->v[j] + s->total * D->mean[j] * s->inverse[j];
    }
    s->lean = vector_dot(D->A.columns, D->mean, s->v);
    if (D->intercept) {
        at->x[D->A.columns] = s->intercept - vector_dot(D->A.columns, D->mean, at->x);
    }
    iterate_evaluate(&s->m->base, at);
    at->dual = s->u;
    at->likely_gap = model_rows_gap(s->m, s->u);
}

/* From the predictions just made. Returns the worst violation. */
static double choose_active(state *s) {
    const model *m = s->m;
    double worst = 0;
    for (int round = 0; round < 2; round++) {
        s->active_count = 0;
        for (size_t i = 0; i < m->D.A.rows; i++) {
            if (weight_of(m->base.weights, i) > 0) {
                const limits own = limits_of(m, i);
                const double pressure = pressure_of(own, s->u[i], m->at.z[i] - own.give * s->u[i]);
                worst = -pressure > worst ? -pressure : worst;
                s->active[s->active_count] = i;
                s->active_count += pressure <= worst;
            }
        }
    }
    return worst;
}

static bool should_give_up(state *s) {
    const objective *f = s->in->f;
    const double alternative =
        INTERIOR_POINT_FACTORS * (objective_factor_work(f, f->size) + 5 * f->pass_work);
    const bool idle = s->work > 3 * s->milestone[1] + PATIENCE_PASSES * f->pass_work;
    return s->in->by_auto && (s->work > alternative || idle);
}

static step_outcome step(void *context, iterate *at) {
    state *s = context;
    objective *f = s->in->f;
    double worst = INFINITY;
    if (s->work > 0) {
        model_visit(s->m, at->x);
        worst = choose_active(s);
    }
    if (!(worst > 0) || should_give_up(s)) {
        return STEP_STALLED;
    }
    const double enough = worst < INFINITY ? worst / 30 : 0;
    const double work_limit =
        s->work + fmax(ITERATION_PASSES * f->pass_work, ITERATION_SHARE * s->work);
    for (int sweeps = 0;
         sweeps < MAX_SWEEPS && worst > enough && s->work < work_limit &&
         (sweeps == 0 || f->run->passes + 1 < f->run->pass_limit) && !runtime_interrupted(f->run);
         sweeps++) {
        worst = sweep_rows(s, worst);
    }
    write_point(s, at);
    if (at->likely_gap < s->milestone[0] / 4) {
        s->milestone[0] = at->likely_gap;
        s->milestone[1] = s->work;
    }
    return STEP_TAKEN;
}

static method_footprint footprint(const descent_algorithm *algorithm, unsigned traits) {
    (void)algorithm, (void)traits;
    return (method_footprint){.vectors = 2, .row_vectors = 4};
}

const method dual_coordinate_method = {
    .about = {"dual_coordinate", "coordinate ascent on the rows' multipliers, with shrinking",
              "fits under l2 alone, on every column, with a piecewise linear or quadratic loss",
              NULL},
    .needs = TRAIT_CLIPPED_LOSS | TRAIT_L2_THROUGHOUT | TRAIT_NO_PENALTY,
    .footprint = footprint,
    .create = create,
    .step = step,
};
