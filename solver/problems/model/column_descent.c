/* Coordinate descent on a working set's subproblem, from its columns.
 *
 * Each cycle sweeps every coordinate once, and then the free ones a few times. Sweeps go in random
 * order, which is far the better where many columns are alike. When that gains little, a cycle goes
 * in a fixed order and extrapolates from its iterates (Anderson), and the better kind goes on. With
 * one output the intercept is kept at its best throughout, which is the same as centring the
 * columns by the Hessian's weights, and keeps them sparse. */
#include "solver/linalg/cholesky.h"
#include "solver/linalg/rows.h"
#include "solver/problems/model/working_set.h"
#include "solver/support/cores.h"

/* After a sweep that leaves more than this of the gain, steps are longer by that factor. */
static const double RELAXED_FALL = 0.08;
static const double RELAXATION = 1.2;

/* A random cycle that leaves more than this of the gain gives extrapolation a try. */
static const double SLOW_FALL = 0.3;

static double weighted_dot(const working_set *w, matrix_row column, const double *h,
                           const double *v) {
    if (!column.indices) {
        return w->m->D.kernels->weighted_dot(column.count, column.values, v, h);
    }
    double lanes[SPARSE_LANES] = {0};
    size_t k = 0;
    for (; k + SPARSE_LANES <= column.count; k += SPARSE_LANES) {
        for (size_t lane = 0; lane < SPARSE_LANES; lane++) {
            const int32_t i = column.indices[k + lane];
            lanes[lane] += column.values[k + lane] * h[i] * v[i];
        }
    }
    for (; k < column.count; k++) {
        lanes[0] += column.values[k] * h[column.indices[k]] * v[column.indices[k]];
    }
    return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
}

static void measure_column(working_set *w, size_t j) {
    const model *m = w->m;
    const matrix_row column = working_set_column(w, j);
    const double *h = w->h + working_set_output(w, j) * m->D.A.rows;
    if (!column.indices && m->D.outputs == 1) {
        w->sums[j] = row_dot(m->D.kernels, column, h);
        w->diagonal[j] = weighted_dot(w, column, h, column.values);
        return;
    }
    double sum = 0;
    double square = 0;
    for (size_t k = 0; k < column.count; k++) {
        const size_t i = row_column(column, k);
        const double weighted = column.values[k] * h[i];
        const double rest = m->D.outputs > 1 && h[i] > 0
                                ? fmax(1 - h[i] / weight_of(m->base.weights, i), 1e-15)
                                : 1;
        sum += weighted;
        square += weighted * rest * column.values[k];
    }
    w->sums[j] = sum;
    w->diagonal[j] = square;
}

static void measure_piece(const void *context, size_t piece) {
    working_set *w = *(working_set *const *)context;
    const size_t count = w->base.size - w->measured;
    const size_t pieces = working_set_pieces(w);
    for (size_t j = w->measured + count * piece / pieces;
         j < w->measured + count * (piece + 1) / pieces; j++) {
        measure_column(w, j);
    }
}

void working_set_measure(working_set *w) {
    cores_run(w->base.run->cores, working_set_pieces(w), measure_piece, &w);
    w->measured = w->base.g.count;
}

void working_set_clear_change(working_set *w) {
    const design *D = &w->m->D;
    vector_zero(D->A.rows * D->outputs, w->change);
    vector_zero(D->outputs > 1 ? D->A.rows : 0, w->mean_change);
}

/* With several outputs, mean_change is each row's changes averaged by the classes' chances. */
void working_set_move(working_set *w, size_t j, double amount) {
    const model *m = w->m;
    const matrix_row column = working_set_column(w, j);
    const size_t run = working_set_output(w, j) * m->D.A.rows;
    row_add(m->D.kernels, column, amount, w->change + run);
    const row_weights weights = m->base.weights;
    const double scaled = amount / weights.scale;
    for (size_t k = 0; m->D.outputs > 1 && k < column.count; k++) {
        const size_t i = row_column(column, k);
        const double moved = scaled * column.values[k] * w->h[run + i];
        w->mean_change[i] += weights.each && moved != 0 ? moved / weights.each[i] : moved;
    }
}

double working_set_response(const working_set *w, size_t j) {
    const model *m = w->m;
    const matrix_row column = working_set_column(w, j);
    const size_t run = working_set_output(w, j) * m->D.A.rows;
    if (m->loss.type->quadratic && !m->base.weights.each) {
        return m->base.weights.scale * row_dot(m->D.kernels, column, w->change);
    }
    return weighted_dot(w, column, w->h + run, w->change + run) -
           (m->D.outputs > 1 ? weighted_dot(w, column, w->h + run, w->mean_change) : 0);
}

/* ---- Sweeps ---- */

typedef struct {
    working_set *w;
    const subproblem *q;
    double price;
    double *x;
    size_t count;    /* of the coordinates that are swept */
    double give;     /* 1 / the curvature of an intercept that is not among them, or 0 */
    double pressure; /* that intercept's slope, if it stayed where it started */
    size_t active_count;
    double softening; /* of the curvature, which makes steps longer */
    double last_gain;
} descent;

static void move(descent *d, size_t j, double amount) {
    if (amount != 0) {
        working_set_move(d->w, j, amount);
        d->pressure += amount * d->w->sums[j];
    }
}

static void rebuild_change(descent *d) {
    working_set_clear_change(d->w);
    d->pressure = d->give > 0 ? d->q->gradient[d->count] : 0;
    for (size_t j = 0; j < d->count; j++) {
        move(d, j, d->x[j] - d->q->origin[j]);
    }
}

/* Returns the gain. */
static inline double visit(descent *d, size_t j, size_t next) {
    working_set *w = d->w;
    row_prefetch(working_set_column(w, next));
    const coordinate_terms terms = penalty_terms(&w->base.g, j, d->price);
    const double mean = w->sums[j] * d->give;
    const double from = d->x[j];
    const double slope = d->q->gradient[j] + working_set_response(w, j) +
                         w->l2[j] * (from - d->q->origin[j]) - mean * d->pressure;
    const double spread = fmax(w->diagonal[j] - mean * w->sums[j], 1e-12 * w->diagonal[j]);
    const double curvature = floored_curvature(spread + w->l2[j], w->base.scale[j]);
    if (!(curvature < INFINITY) || coordinate_slope(terms, from, slope) == 0) {
        return 0;
    }
    const double to = d->x[j] = coordinate_best(terms, from, slope, curvature * d->softening);
    move(d, j, to - from);
    return (curvature + terms.l2) * (to - from) * (to - from) / 2;
}

static double sweep_all(descent *d) {
    working_set *w = d->w;
    double gain = 0;
    for (size_t j = 0; j < d->count; j++) {
        w->active[j] = j;
    }
    random_shuffle(&w->stream, d->count, w->active);
    d->active_count = 0;
    for (size_t a = 0; a < d->count; a++) {
        const size_t j = w->active[a];
        gain += visit(d, j, w->active[smaller(a + 1, d->count - 1)]);
        w->active[d->active_count] = j;
        d->active_count += coordinate_is_free(penalty_terms(&w->base.g, j, d->price), d->x[j]);
    }
    w->base.run->work += w->base.pass_work;
    return gain;
}

static double sweep_active(descent *d) {
    working_set *w = d->w;
    double gain = 0;
    for (size_t a = 0; a < d->active_count; a++) {
        gain += visit(d, w->active[a], w->active[smaller(a + 1, d->active_count - 1)]);
    }
    w->base.run->work += w->base.pass_work * (double)(d->active_count + 1) / (double)(d->count + 1);
    return gain;
}

/* ---- Extrapolation ---- */

static double *snapshot(const descent *d, size_t index) {
    return d->w->history + index * d->active_count;
}

static void record(const descent *d, size_t index) {
    for (size_t a = 0; a < d->active_count; a++) {
        snapshot(d, index)[a] = d->x[d->w->active[a]];
    }
}

/* The mix of the iterates whose steps most nearly cancel. False if there is none to be found. */
static bool find_mix(const descent *d, double *mix) {
    enum { SIZE = EXTRAPOLATED_SWEEPS };
    double products[SIZE * SIZE] = {0};
    for (size_t a = 0; a < d->active_count; a++) {
        const size_t j = d->w->active[a];
        double steps[SIZE];
        for (size_t k = 0; k < SIZE; k++) {
            steps[k] = snapshot(d, k + 1)[a] - snapshot(d, k)[a];
            for (size_t l = 0; l <= k; l++) {
                products[k * SIZE + l] += steps[k] * (d->w->diagonal[j] + d->w->l2[j]) * steps[l];
            }
        }
    }
    for (size_t k = 0; k < SIZE; k++) {
        products[k * (SIZE + 1)] *= 1 + 1e-12;
        mix[k] = 1;
    }
    if (!cholesky_solve_small(SIZE, SIZE, products, mix)) {
        return false;
    }
    vector_scale(SIZE, 1 / vector_sum(SIZE, mix), mix);
    return true;
}

/* The part of the quadratic that comes through the rows. */
static double rows_energy(const descent *d) {
    const working_set *w = d->w;
    const design *D = &w->m->D;
    double energy = -d->pressure * d->give * d->pressure;
    energy += D->kernels->weighted_dot(D->A.rows * D->outputs, w->change, w->change, w->h);
    for (size_t i = 0; D->outputs > 1 && i < D->A.rows; i++) {
        energy -= weight_of(w->m->base.weights, i) * w->mean_change[i] * w->mean_change[i];
    }
    return energy / 2;
}

/* Moves the active coordinates, none past its kink or bounds, and returns the rise in the rest. */
static double jump(descent *d, const double *mix) {
    const working_set *w = d->w;
    double rise = 0;
    for (size_t a = 0; a < d->active_count; a++) {
        const size_t j = w->active[a];
        const coordinate_terms terms = penalty_terms(&w->base.g, j, d->price);
        const double from = d->x[j];
        double to = from;
        for (size_t k = 0; k < EXTRAPOLATED_SWEEPS; k++) {
            to += mix[k] * (snapshot(d, k + 1)[a] - from);
        }
        to = held_between(terms.l1 > 0 && !(to * from > 0) ? 0 : to, terms.lower, terms.upper);
        const double middle = to / 2 + from / 2;
        rise += terms.l1 * (fabs(to) - fabs(from)) +
                (to - from) * (d->q->gradient[j] + terms.linear + terms.l2 * middle +
                               w->l2[j] * (middle - d->q->origin[j]));
        d->x[j] = to;
        move(d, j, to - from);
    }
    return rise;
}

static void extrapolate(descent *d) {
    double mix[EXTRAPOLATED_SWEEPS];
    if (!find_mix(d, mix)) {
        return;
    }
    const double before = rows_energy(d);
    const double rise = jump(d, mix);
    if (!(rise + (rows_energy(d) - before) <= 1e-15 * fabs(before))) {
        for (size_t a = 0; a < d->active_count; a++) {
            d->x[d->w->active[a]] = snapshot(d, EXTRAPOLATED_SWEEPS)[a];
        }
        rebuild_change(d);
    }
}

static void run_cycle(descent *d, bool extrapolates) {
    record(d, 0);
    d->softening = extrapolates ? 1 : d->softening;
    for (size_t k = 1; k <= EXTRAPOLATED_SWEEPS; k++) {
        random_shuffle(&d->w->stream, extrapolates ? 0 : d->active_count, d->w->active);
        const double gain = sweep_active(d);
        d->softening = !extrapolates && gain > RELAXED_FALL * d->last_gain ? 1 / RELAXATION : 1;
        d->last_gain = gain;
        if (!(gain > d->q->enough / 2)) {
            return;
        }
        record(d, k);
    }
    if (extrapolates) {
        extrapolate(d);
    }
}

bool working_set_descend(objective *f, const subproblem *q, double price, double *x) {
    working_set *w = working_set_of(f);
    working_set_measure(w);
    const bool implicit = w->m->D.outputs == 1 && w->m->D.intercept;
    descent d = {
        .w = w, .q = q, .price = price, .x = x, .count = f->size - implicit, .softening = 1};
    d.give = implicit ? 1 / floored_curvature(w->diagonal[d.count], f->scale[d.count]) : 0;
    rebuild_change(&d);
    double falls[2] = {0, SLOW_FALL}; /* of the gain over a cycle of each kind, lately */
    double gain = d.last_gain = sweep_all(&d);
    while (gain > q->enough && f->run->work < q->work_limit && !runtime_interrupted(f->run)) {
        const bool extrapolates = falls[true] < falls[false];
        const double before = gain;
        run_cycle(&d, extrapolates);
        gain = sweep_all(&d);
        falls[extrapolates] = sqrt(fmax(falls[extrapolates], 0.01) * gain / before);
    }
    if (implicit) {
        x[d.count] = q->origin[d.count] - d.pressure * d.give;
    }
    return !(gain > q->enough);
}
