/* Mehrotra's predictor-corrector method on the normal equations, for a clipped loss.
 *
 * Every row's loss, every l1 term and every bound is a term of one kind: the largest u t - give
 * u^2/2 over u from low to high, for an argument t that is linear in x. With slacks p and q, the
 * central path has
 *
 *   t - give u = p - q,   p (high - u) = q (u - low) = mu,   sum u dt/dx + l2 x = 0.
 *
 * Eliminating all but x leaves the model's own Hessian, with other row weights. */
#include "solver/methods/method.h"
#include "solver/problems/model/model.h"
#include "solver/support/cores.h"

enum { MAX_ITERATIONS = 200, MAX_IDLE_STEPS = 5, PIECE_TERMS = 4096 };

/* The share of the way to the boundary that a step goes. */
static const double BOLDNESS = 0.9995;

/* A proximal term on the rows' multipliers, in their own units. It bounds the rows' weights, whose
 * rounding would otherwise drown a weak penalty. */
static const double CUSHION = 1e-8;

typedef struct {
    double low;
    double high;
    double give;
    double t, u, p, q;
    double dt, du, dp, dq;
    double pull; /* du = (dt + pull) / the term's softness */
} term;

/* Of a piece of the terms. */
typedef struct {
    double primal; /* the reciprocals of the longest steps */
    double dual;
    double products[4]; /* of the slacks and their moves: the gap, as a polynomial in the steps */
} tally;

typedef struct {
    const method_input *in;
    model *m;
    term *terms; /* the rows', and then those on coordinates */
    size_t *owners;
    size_t count;
    double pairs;
    tally *tallies;
    bool *movable;
    double *x;
    double *dx;
    double *extra;
    double *dual;
    double target; /* mu, for the direction being found */
    bool corrects;
    bool one_length; /* for the primal and dual steps */
    double unit;     /* the typical residual at the start */
    double gap;
    int iterations;
    int idle_steps;
} state;

static size_t piece_count(size_t terms) {
    return (terms - 1) / PIECE_TERMS + 1;
}

static void *create(const method_input *in) {
    objective *f = in->f;
    arena *memory = &f->run->memory;
    state *s = arena_take(memory, 1, sizeof *s);
    if (!s) {
        return NULL;
    }
    const size_t most = f->rows + 3 * f->size;
    *s = (state){.in = in,
                 .m = model_of(f),
                 .terms = arena_take(memory, most, sizeof(term)),
                 .owners = arena_take(memory, 3 * f->size, sizeof(size_t)),
                 .tallies = arena_take(memory, piece_count(most), sizeof(tally)),
                 .movable = arena_take(memory, f->size, sizeof(bool)),
                 .x = arena_vector(memory, f->size),
                 .dx = arena_vector(memory, f->size),
                 .extra = arena_vector(memory, f->size),
                 .dual = arena_vector(memory, f->rows)};
    return memory->failed ? NULL : s;
}

/* ---- The start ---- */

/* Puts a term on the central path. One with a single limit stays at least `unit` from its kink. */
static void add_term(state *s, term given, double mu, double unit) {
    term *t = &s->terms[s->count++];
    *t = given;
    if (t->low == t->high) { /* a row of zero weight */
        *t = (term){.low = -INFINITY, .high = INFINITY, .give = INFINITY};
        return;
    }
    if (isfinite(t->high - t->low)) {
        const double half = (t->high - t->low) / 2;
        const double lean = held_between(t->t * half / mu, -1e6, 1e6);
        t->u = t->low + half + half * lean / (1 + sqrt(1 + lean * lean));
    } else {
        t->u = isfinite(t->low)    ? t->low + mu / fmax(-t->t, unit)
               : isfinite(t->high) ? t->high - mu / fmax(t->t, unit)
                                   : t->t / t->give;
    }
    t->p = mu / (t->high - t->u);
    t->q = mu / (t->u - t->low);
    s->pairs += isfinite(t->low) + isfinite(t->high);
}

static void add_coordinate_terms(state *s, size_t j, double mu, double residual) {
    const model *m = s->m;
    const coordinate_terms own = penalty_terms(&m->base.g, j, 0);
    const double unit = m->spread[j] > 0 ? residual * sqrt(m->D.total_weight) / m->spread[j] : 1;
    const term candidates[] = {{.low = -own.l1, .high = own.l1, .t = s->x[j]},
                               {.low = -INFINITY, .t = s->x[j] - own.lower},
                               {.high = INFINITY, .t = s->x[j] - own.upper}};
    s->one_length |= m->l2[j] > 0;
    for (size_t k = 0; s->movable[j] && k < 3; k++) {
        if (candidates[k].low < candidates[k].high && isfinite(candidates[k].t)) {
            s->owners[s->count - m->D.A.rows] = j;
            add_term(s, candidates[k], mu, fmin(unit, own.upper - own.lower));
        }
    }
}

/* A constant column's coefficient has only its penalty to please. */
static void place_start(state *s, const iterate *at) {
    const model *m = s->m;
    vector_copy(m->D.size, at->x, s->x);
    for (size_t j = 0; j < m->D.size; j++) {
        const coordinate_terms own = penalty_terms(&m->base.g, j, 0);
        s->movable[j] = own.lower < own.upper && m->spread[j] > 0;
        s->x[j] = s->movable[j] ? s->x[j] : held_between(0, own.lower, own.upper);
    }
}

static void begin(void *context, const iterate *at) {
    state *s = context;
    model *m = s->m;
    const clipped_shape *shape = &m->loss.shape;
    place_start(s, at);
    model_visit(m, s->x);
    const double size = fmax(at->value, 1e-3 * m->base.reference);
    const double mu = size > 0 ? size / (double)m->D.A.rows : 1;
    const double residual = cblas_dasum((int)m->D.A.rows, m->at.z, 1) / (double)m->D.A.rows;
    const double unit = s->unit = residual > 0 ? residual : 1;
    s->count = 0;
    s->pairs = 0;
    s->one_length = m->loss.smooth;
    for (size_t i = 0; i < m->D.A.rows; i++) {
        const double weight = weight_of(m->base.weights, i);
        const size_t side = m->b[i] > 0;
        const term row = {.low = weight * shape->low[side],
                          .high = weight * shape->high[side],
                          .give = 1 / (weight * shape->stiffness),
                          .t = m->at.z[i]};
        add_term(s, weight > 0 ? row : (term){0}, mu, unit);
        s->dual[i] = s->terms[i].u;
    }
    for (size_t j = 0; j < m->D.coefficients; j++) {
        add_coordinate_terms(s, j, mu, unit);
    }
    s->gap = mu * s->pairs;
    s->iterations = s->idle_steps = 0;
}

/* ---- A direction ---- */

static inline double stiffness_of(const term *t, double cushion) {
    return 1 / (t->give + cushion + t->p / (t->high - t->u) + t->q / (t->u - t->low));
}

/* Returns the multiplier that the term would have if x stayed still. dp and dq are left as what
 * their products should come to, less the second-order part that the predictor found. */
static inline double aim(const state *s, term *t, double stiffness) {
    t->dp = (s->corrects ? s->target + t->dp * t->du : 0) / (t->high - t->u);
    t->dq = (s->corrects ? s->target - t->dq * t->du : 0) / (t->u - t->low);
    t->pull = stiffness > 0 ? t->t - t->give * t->u - t->dp + t->dq : 0;
    return t->u + stiffness * t->pull;
}

static inline void follow(term *t, double stiffness, double dt) {
    t->dt = stiffness > 0 ? dt : 0;
    t->du = stiffness * (t->dt + t->pull);
    t->dp += t->p * (t->du / (t->high - t->u) - 1);
    t->dq -= t->q * (t->du / (t->u - t->low) + 1);
}

static double map_aims(const void *context, size_t first, size_t count, double *z, double *u) {
    (void)z;
    const state *s = context;
    for (size_t i = 0; i < count; i++) {
        u[i] = aim(s, s->terms + first + i, s->m->H.row_curvatures[first + i]);
    }
    return 0;
}

static double map_moves(const void *context, size_t first, size_t count, double *z, double *u) {
    (void)u;
    const state *s = context;
    for (size_t i = 0; i < count; i++) {
        follow(s->terms + first + i, s->m->H.row_curvatures[first + i], z[i]);
    }
    return 0;
}

static bool factor_equations(state *s) {
    model *m = s->m;
    const double typical =
        fmax(cblas_dasum((int)m->D.A.rows, s->dual, 1), 1e-6 * m->D.total_weight);
    const double cushion = CUSHION * s->unit * (double)m->D.A.rows / typical;
    vector_zero(m->D.size, s->extra);
    for (size_t k = 0; k < s->count; k++) {
        if (k < m->D.A.rows) {
            m->H.row_curvatures[k] = stiffness_of(s->terms + k, cushion);
        } else {
            s->extra[s->owners[k - m->D.A.rows]] += stiffness_of(s->terms + k, 0);
        }
    }
    hessian_reweigh(m);
    system_restrict(&m->base, s->movable, s->extra);
    m->base.system.rough = true;
    return system_factor(&m->base);
}

static inline double larger(double a, double b) {
    return a > b ? a : b;
}

static inline void count_pair(double slack, double move, double room, double shift, tally *sum) {
    if (room < INFINITY) {
        sum->primal = larger(-move / slack, sum->primal);
        sum->dual = larger(-shift / room, sum->dual);
        sum->products[0] += slack * room;
        sum->products[1] += move * room;
        sum->products[2] += slack * shift;
        sum->products[3] += move * shift;
    }
}

static void tally_piece(const void *context, size_t piece) {
    const state *s = context;
    tally sum = {0};
    for (size_t k = piece * PIECE_TERMS; k < smaller((piece + 1) * PIECE_TERMS, s->count); k++) {
        const term *t = s->terms + k;
        count_pair(t->p, t->dp, t->high - t->u, -t->du, &sum);
        count_pair(t->q, t->dq, t->u - t->low, t->du, &sum);
    }
    s->tallies[piece] = sum;
}

typedef struct {
    double primal;
    double dual;
    double gap; /* after them */
} step_lengths;

static step_lengths find_lengths(const state *s, double boldness) {
    cores_run(s->m->base.run->cores, piece_count(s->count), tally_piece, s);
    tally sum = {0};
    for (size_t piece = 0; piece < piece_count(s->count); piece++) {
        sum.primal = fmax(sum.primal, s->tallies[piece].primal);
        sum.dual = fmax(sum.dual, s->tallies[piece].dual);
        vector_step(4, sum.products, 1, s->tallies[piece].products, sum.products);
    }
    const double both = s->one_length ? fmax(sum.primal, sum.dual) : 0;
    const double primal = fmin(1, boldness / fmax(sum.primal, both));
    const double dual = fmin(1, boldness / fmax(sum.dual, both));
    return (step_lengths){primal, dual,
                          sum.products[0] + primal * sum.products[1] +
                              dual * (sum.products[2] + primal * sum.products[3])};
}

static step_lengths find_direction(state *s, bool corrects) {
    model *m = s->m;
    const size_t rows = m->D.A.rows;
    s->corrects = corrects;
    design_sweep(&m->D, &(sweep){.map = map_aims, .context = s, .out = s->dx});
    for (size_t k = rows; k < s->count; k++) {
        s->dx[s->owners[k - rows]] += aim(s, s->terms + k, stiffness_of(s->terms + k, 0));
    }
    for (size_t j = 0; j < m->D.size; j++) {
        s->dx[j] = -(s->dx[j] + m->l2[j] * s->x[j]);
    }
    system_solve_factored(&m->base, s->dx);
    design_sweep(&m->D, &(sweep){.x = s->dx, .map = map_moves, .context = s});
    for (size_t k = rows; k < s->count; k++) {
        follow(s->terms + k, stiffness_of(s->terms + k, 0), s->dx[s->owners[k - rows]]);
    }
    return find_lengths(s, corrects ? BOLDNESS : 1);
}

/* ---- The step ---- */

/* Rounding must not put a multiplier on its limit. */
static void move_terms(state *s, step_lengths lengths) {
    for (size_t k = 0; k < s->count; k++) {
        term *t = s->terms + k;
        const double u = t->u + lengths.dual * t->du;
        t->u = u > t->low && u < t->high ? u : t->u;
        t->t += lengths.primal * t->dt;
        t->p += lengths.primal * t->dp;
        t->q += lengths.primal * t->dq;
        if (k < s->m->D.A.rows) {
            s->dual[k] = t->u;
        }
    }
    vector_add(s->m->D.size, lengths.primal, s->dx, s->x);
}

/* The path never reaches a kink or a bound, so a coefficient is put on one if that can cost no more
 * than the gap, or if its distance is less than its multiplier's, each in its own units; their
 * product is mu. The intercept makes up for its column's mean. */
static void write_point(const state *s, iterate *at) {
    model *m = s->m;
    const double steepest = fmin(m->loss.slope_bound * sqrt(m->D.total_weight),
                                 2 * sqrt(at->value) + (m->loss.smooth ? 0 : INFINITY));
    vector_copy(m->D.size, s->x, at->x);
    for (size_t j = 0; j < m->D.coefficients; j++) {
        const coordinate_terms own = penalty_terms(&m->base.g, j, 0);
        const double harm = steepest * m->spread[j] + own.l1 + m->l2[j] * fabs(s->x[j]);
        const double reach =
            fmax(s->gap, sqrt(s->gap / fmax(s->pairs, 1)) * sqrt(at->value)) / harm;
        double x = own.l1 > 0 && fabs(s->x[j]) <= reach ? 0 : s->x[j];
        x = x <= own.lower + reach ? own.lower : x >= own.upper - reach ? own.upper : x;
        at->x[j] = s->movable[j] ? x : s->x[j];
        if (m->D.intercept) {
            at->x[m->D.coefficients] -= m->D.mean[j] * (at->x[j] - s->x[j]);
        }
    }
    iterate_evaluate(&m->base, at);
    at->dual = s->dual;
    at->likely_gap = s->gap;
}

static step_outcome step(void *context, iterate *at) {
    state *s = context;
    const double noise = 1e-17 * fmax(at->value, 1e-3 * s->m->base.reference);
    if (s->iterations >= MAX_ITERATIONS || s->idle_steps >= MAX_IDLE_STEPS ||
        (s->iterations > 1 && !(s->gap > noise))) {
        return STEP_STALLED;
    }
    if (!factor_equations(s)) {
        return STEP_INTERRUPTED;
    }
    const double left = s->gap > 0 ? fmax(find_direction(s, false).gap / s->gap, 0) : 0;
    s->target = s->gap > 0 ? left * left * left * s->gap / s->pairs : 0;
    const step_lengths lengths = find_direction(s, true);
    if (!isfinite(lengths.gap) || !isfinite(vector_norm(s->m->D.size, s->dx))) {
        return STEP_STALLED;
    }
    move_terms(s, lengths);
    s->m->base.run->work += 40 * (double)s->count;

    const bool at_rounding = s->gap < 1e-11 * at->value && lengths.gap > s->gap / 2;
    s->idle_steps =
        at_rounding || fmax(lengths.primal, lengths.dual) < 1e-3 ? s->idle_steps + 1 : 0;
    s->gap = fmax(lengths.gap, 0);
    s->iterations++;
    write_point(s, at);
    at->step = lengths.primal;
    return STEP_TAKEN;
}

static method_footprint footprint(const descent_algorithm *algorithm, unsigned traits) {
    (void)traits;
    const double per_term = (double)sizeof(term) / sizeof(double) + 1;
    return (method_footprint){.vectors = 3 * per_term + 4,
                              .row_vectors = per_term,
                              .always_factors =
                                  method_named(algorithm->method) == &interior_point_method};
}

const method interior_point_method = {
    .about = {"interior_point", "Mehrotra's predictor-corrector method",
              "linear and quadratic programs; fits with a piecewise linear or quadratic loss, free "
              "or within bounds",
              NULL},
    .needs = TRAIT_CLIPPED_LOSS | TRAIT_SEPARABLE,
    .solves_programs = true,
    .footprint = footprint,
    .create = create,
    .begin = begin,
    .step = step,
};
