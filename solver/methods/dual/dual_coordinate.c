/* Coordinate ascent on the dual, under l2. Each row has a multiplier u between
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

enum { LOOKAHEAD = 2, FAR_LOOKAHEAD = 8, MAX_SWEEPS = 1000 };

/* An iteration's sweeps may cost this many passes, or a share of all the work so far. */
static const double ITERATION_PASSES = 16;
static const double ITERATION_SHARE = 0.2;

/* After a sweep that leaves more than this of the gap, steps are longer by that factor. */
static const double RELAXED_FALL = 0.15;
static const double RELAXATION = 1.25;

/* The intercept's curvature, as a share of the average row's. */
static const double INTERCEPT_SHARE = 0.1;

/* Under `auto`: what interior point would take, in factors, and how long to go with no progress. */
static const double INTERIOR_POINT_FACTORS = 15;
static const double PATIENCE_PASSES = 300;

/* Found at a row's first visit. */
typedef struct {
    double coupling;  /* the dual's curvature along its multiplier, from the penalty */
    double alignment; /* with the columns' means, in the metric 1 / l2 */
} row_facts;

typedef struct {
    const method_input *in;
    model *m;
    random_stream stream;
    double *u;
    row_facts *facts;
    size_t *active;
    size_t active_count;
    double *inverse;      /* of l2 */
    double *scaled_means; /* times that */
    bool uniform;         /* it is the same for every column */
    double *v;            /* -A'u / l2, before centring */
    double total;         /* of u */
    double lean;          /* means . v */
    double mean_square;
    double intercept; /* of the centred columns, when the total is 0 */
    double stiffness; /* of the intercept */
    double softening; /* of the couplings, which makes steps longer */
    double work;

    double swept_gap; /* of the rows in the last sweep, as each was met */

    double milestone[2]; /* the gap, and the work when it was reached */
} state;

static void measure_row(state *s, size_t i, matrix_row row) {
    const design *D = &s->m->D;
    double square = s->uniform ? s->inverse[0] * row_square(D->kernels, row) : 0;
    for (size_t k = 0; !s->uniform && k < row.count; k++) {
        square += row.values[k] * row.values[k] * s->inverse[row_column(row, k)];
    }
    const double alignment = D->intercept ? row_dot(D->kernels, row, s->scaled_means) : 0;
    const double centred = fmax(square - 2 * alignment + s->mean_square, 1e-12 * square);
    s->facts[i] = (row_facts){fmax(centred + s->stiffness, 1e-300), alignment};
}

static void measure_columns(state *s) {
    const model *m = s->m;
    const design *D = &m->D;
    for (size_t j = 0; j < D->A.columns; j++) {
        s->inverse[j] = m->l2[j] > 0 ? 1 / m->l2[j] : 0;
        s->uniform &= m->l2[j] == m->l2[0];
    }
    if (D->intercept) {
        vector_copy(D->A.columns, D->mean, s->scaled_means);
        vector_multiply(D->A.columns, s->inverse, s->scaled_means);
        s->mean_square = vector_dot(D->A.columns, D->mean, s->scaled_means);
        const double average = model_coupling(m) / D->total_weight;
        s->stiffness = average > 0 ? INTERCEPT_SHARE * average : 1;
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
                 .stream = {method_seed(in)},
                 .u = arena_vector(memory, m->D.A.rows),
                 .facts = arena_take(memory, m->D.A.rows, sizeof(row_facts)),
                 .scaled_means = arena_vector(memory, m->D.A.columns),
                 .active = arena_take(memory, m->D.A.rows, sizeof(size_t)),
                 .inverse = arena_vector(memory, m->D.A.columns),
                 .uniform = true,
                 .softening = 1,
                 .v = arena_vector(memory, m->D.A.columns),
                 .intercept = m->D.intercept ? m->best_constants[0] : 0,
                 .milestone = {INFINITY, 0}};
    if (memory->failed) {
        return NULL;
    }
    measure_columns(s);
    for (size_t i = 0; i < m->D.A.rows; i++) {
        s->active[s->active_count] = i;
        s->active_count += weight_of(m->base.weights, i) > 0;
    }
    return s;
}

static inline dual_move find_move(const state *s, size_t i, double z) {
    const model *m = s->m;
    const dual_row row = {z, m->b[i], weight_of(m->base.weights, i), s->u[i],
                          s->facts[i].coupling * s->softening};
    return m->loss.type->dual_step(&m->loss.shape, row);
}

/* Starts fetching what is kept by row. */
static inline __attribute__((always_inline)) void prefetch_row_numbers(const state *s, size_t i) {
    const model *m = s->m;
    __builtin_prefetch(s->u + i);
    __builtin_prefetch(s->facts + i);
    __builtin_prefetch(m->b + i);
    if (m->D.A.row_starts) {
        __builtin_prefetch(m->D.A.row_starts + i);
    }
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
    s->lean -= change * s->facts[i].alignment;
}

/* Sets aside the rows that press harder than the threshold, and returns the worst violation. */
static double sweep_rows(state *s, double threshold) {
    const model *m = s->m;
    const size_t count = s->active_count;
    double worst = 0;
    random_shuffle(&s->stream, count, s->active);
    s->active_count = 0;
    s->swept_gap = 0;
    for (size_t a = 0; a < count; a++) {
        const size_t i = s->active[a];
        prefetch_row_numbers(s, s->active[smaller(a + FAR_LOOKAHEAD, count - 1)]);
        const matrix_row row = matrix_row_at(&m->D.A, i);
        const matrix_row next =
            matrix_row_at(&m->D.A, s->active[smaller(a + LOOKAHEAD, count - 1)]);
        double z = row_dot_before(m->D.kernels, row, s->v, next);
        if (s->facts[i].coupling == 0) {
            measure_row(s, i, row);
        }
        z += s->intercept - s->lean - (m->baseline ? m->baseline[i] : 0) +
             s->total * (s->facts[i].alignment - s->mean_square - s->stiffness);
        const dual_move move = find_move(s, i, z);
        s->active[s->active_count] = i;
        s->active_count += !(move.pressure > threshold);
        if (move.pressure < 0) {
            worst = -move.pressure > worst ? -move.pressure : worst;
            s->swept_gap += move.gap;
            move_multiplier(s, i, row, move.u);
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
                const double pressure = find_move(s, i, m->at.z[i]).pressure;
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
    const double target = gap_target(f, s->in->tolerance, at->value);
    const double work_limit =
        s->work + fmax(ITERATION_PASSES * f->pass_work, ITERATION_SHARE * s->work);
    double expected = INFINITY; /* the gap after the last sweep, if it falls as it did before */
    for (int sweeps = 0;
         sweeps < MAX_SWEEPS && expected > 0.7 * target && s->work < work_limit &&
         (sweeps == 0 || f->run->passes + 1 < f->run->pass_limit) && !runtime_interrupted(f->run);
         sweeps++) {
        const double before = s->swept_gap;
        worst = sweep_rows(s, worst);
        s->softening = s->swept_gap > RELAXED_FALL * before && before > 0 ? 1 / RELAXATION : 1;
        expected = s->swept_gap * fmin(1, s->swept_gap / before);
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
    return (method_footprint){.vectors = 3, .row_vectors = 4};
}

const method dual_coordinate_method = {
    .about = {"dual_coordinate", "coordinate ascent on the rows' multipliers, with shrinking",
              "fits under l2 alone, on every column, with any loss but poisson and multinomial",
              NULL},
    .needs = TRAIT_DUAL_STEP | TRAIT_L2_THROUGHOUT | TRAIT_NO_PENALTY,
    .footprint = footprint,
    .create = create,
    .step = step,
};
