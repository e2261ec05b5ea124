#include "solver/methods/newton/dense_qp.h"

#include "solver/linalg/cholesky.h"

enum { MAX_ROUNDS = 200 };

static const double LEAST_SHIFT = 1e-13;
static const double WORK_PER_PRODUCT = 0.15;

struct dense_qp {
    /* For one call. */
    const subproblem *q;
    square_matrix H;
    double price;
    double *x;
    double *gradient; /* of the quadratic, at x */
    double *step;     /* by member, as is the next */
    double *moved;
    double *change; /* in the gradient */
    double *scratch;

    /* R'R is the members' part of H + ridge, with its diagonal raised by the share `shift`. */
    size_t *members;
    bool *is_member;
    size_t count;
    double ridge;
    double shift;
    double *R;
    size_t stride;
    arena *memory;
};

dense_qp *dense_qp_create(size_t capacity, arena *memory) {
    dense_qp *qp = arena_take(memory, 1, sizeof *qp);
    if (qp) {
        *qp = (dense_qp){.gradient = arena_room(memory, capacity),
                         .step = arena_room(memory, capacity),
                         .moved = arena_room(memory, capacity),
                         .change = arena_room(memory, capacity),
                         .scratch = arena_room(memory, 2 * capacity),
                         .members = arena_reserve(memory, capacity, sizeof(size_t)),
                         .is_member = arena_take(memory, capacity, sizeof(bool)),
                         .shift = LEAST_SHIFT,
                         .memory = arena_nested(memory)};
    }
    return memory->failed ? NULL : qp;
}

static const double *column_of(const dense_qp *qp, size_t j) {
    return qp->H.values + j * qp->H.stride;
}

static coordinate_terms terms_of(const dense_qp *qp, size_t j) {
    return penalty_terms(&qp->q->f->g, j, qp->price);
}

static bool is_free(const dense_qp *qp, size_t j) {
    return coordinate_is_free(terms_of(qp, j), qp->x[j]) && column_of(qp, j)[j] < INFINITY;
}

static double curvature_of(const dense_qp *qp, size_t j) {
    return floored_curvature(column_of(qp, j)[j], qp->q->f->scale[j]);
}

static void add_column(const dense_qp *qp, size_t j, double multiple, double *to) {
    objective *f = qp->q->f;
    if (multiple != 0) {
        vector_add(f->size, multiple, column_of(qp, j), to);
        f->run->work += WORK_PER_PRODUCT * (double)f->size + 10;
    }
}

/* ---- The factor ---- */

static void remove_member(dense_qp *qp, size_t place) {
    cholesky_remove(qp->count, qp->stride, qp->R, place, qp->scratch);
    qp->is_member[qp->members[place]] = false;
    qp->count--;
    memmove(qp->members + place, qp->members + place + 1, (qp->count - place) * sizeof(size_t));
}

static void keep_first_members(dense_qp *qp, size_t count) {
    while (qp->count > count) {
        qp->is_member[qp->members[--qp->count]] = false;
    }
}

void dense_qp_forget(dense_qp *qp, size_t unchanged) {
    if (unchanged == 0) {
        keep_first_members(qp, 0);
        qp->shift = LEAST_SHIFT;
    }
    for (size_t place = qp->count; place-- > 0;) {
        if (qp->members[place] >= unchanged) {
            remove_member(qp, place);
        }
    }
}

/* Of bringing the factor up to date: by rotations for each coordinate that has left, or afresh. */
typedef struct {
    size_t wanted;
    double by_updates;
    double afresh;
} update_costs;

static update_costs price_update(const dense_qp *qp) {
    update_costs costs = {0};
    size_t staying = 0;
    for (size_t j = 0; j < qp->q->f->size; j++) {
        costs.wanted += is_free(qp, j);
    }
    for (size_t place = 0; place < qp->count; place++) {
        const double after = (double)(qp->count - place);
        const bool stays = is_free(qp, qp->members[place]);
        staying += stays;
        costs.by_updates += stays ? 0 : after * (after + 0.2 * (double)place);
    }
    costs.afresh = cholesky_work(costs.wanted);
    costs.by_updates += costs.afresh - cholesky_work(staying);
    return costs;
}

static bool make_room(dense_qp *qp, size_t count) {
    if (count <= qp->stride) {
        return true;
    }
    double *R = arena_grow_square(qp->memory, qp->R, &qp->stride, count, qp->count);
    qp->R = R ? R : qp->R;
    qp->q->f->run->memory.failed |= !R;
    return R;
}

/* Extends the factor of the first `known` members to all of them. */
static cholesky_outcome extend_factor(dense_qp *qp, size_t known) {
    for (size_t b = known; b < qp->count; b++) {
        const size_t j = qp->members[b];
        double *column = qp->R + b * qp->stride;
        for (size_t a = 0; a < b; a++) {
            column[a] = column_of(qp, j)[qp->members[a]];
        }
        column[b] = (curvature_of(qp, j) + terms_of(qp, j).l2) * (1 + qp->shift);
    }
    const int added = (int)(qp->count - known);
    const int stride = (int)qp->stride;
    double *beside = qp->R + known * qp->stride;
    if (known > 0 && added > 0) {
        cblas_dtrsm(CblasColMajor, CblasLeft, CblasUpper, CblasTrans, CblasNonUnit, (int)known,
                    added, 1, qp->R, stride, beside, stride);
        cblas_dsyrk(CblasColMajor, CblasUpper, CblasTrans, added, (int)known, -1, beside, stride, 1,
                    beside + known, stride);
    }
    return added > 0 ? cholesky((size_t)added, qp->stride, beside + known, qp->q->f->run)
                     : CHOLESKY_DONE;
}

static void remove_fixed_members(dense_qp *qp) {
    for (size_t place = qp->count; place-- > 0;) {
        if (!is_free(qp, qp->members[place])) {
            remove_member(qp, place);
        }
    }
}

/* Makes the members the free coordinates. */
static bool update_factor(dense_qp *qp) {
    const update_costs costs = price_update(qp);
    keep_first_members(qp, costs.afresh < costs.by_updates ? 0 : qp->count);
    remove_fixed_members(qp);
    if (!make_room(qp, costs.wanted)) {
        return false;
    }
    size_t known = qp->count;
    for (size_t j = 0; j < qp->q->f->size; j++) {
        if (!qp->is_member[j] && is_free(qp, j)) {
            qp->is_member[j] = true;
            qp->members[qp->count++] = j;
        }
    }
    cholesky_outcome outcome = extend_factor(qp, known);
    while (outcome == CHOLESKY_NOT_DEFINITE && qp->shift < 1) {
        qp->shift *= 100;
        outcome = extend_factor(qp, 0);
    }
    keep_first_members(qp, outcome == CHOLESKY_DONE ? qp->count : 0);
    return outcome == CHOLESKY_DONE;
}

/* ---- Newton steps on the free coordinates ---- */

/* Where a member's move ends: at a bound, or at the kink. */
static double barrier_for(const dense_qp *qp, size_t place) {
    const size_t j = qp->members[place];
    const coordinate_terms terms = terms_of(qp, j);
    const double step = qp->step[place];
    const double end = step > 0 ? terms.upper : terms.lower;
    const bool crosses = terms.l1 > 0 && (qp->x[j] > 0) != (step > 0) && (end > 0) == (step > 0);
    return crosses ? 0 : end;
}

static double slope_of(const dense_qp *qp, size_t j) {
    return coordinate_slope(terms_of(qp, j), qp->x[j], qp->gradient[j]);
}

/* Returns the share of the step at which the first barrier is met, or 1. */
static double find_step(dense_qp *qp) {
    for (size_t place = 0; place < qp->count; place++) {
        qp->step[place] = -slope_of(qp, qp->members[place]);
    }
    cblas_dtrsv(CblasColMajor, CblasUpper, CblasTrans, CblasNonUnit, (int)qp->count, qp->R,
                (int)qp->stride, qp->step, 1);
    cblas_dtrsv(CblasColMajor, CblasUpper, CblasNoTrans, CblasNonUnit, (int)qp->count, qp->R,
                (int)qp->stride, qp->step, 1);
    double share = 1;
    for (size_t place = 0; place < qp->count; place++) {
        const double room = barrier_for(qp, place) - qp->x[qp->members[place]];
        share = fmin(share, fabs(room / qp->step[place]));
    }
    return share;
}

/* Takes this share of the step, with each member stopping at its barrier, if that is a gain. */
static bool try_step(dense_qp *qp, double share) {
    const size_t size = qp->q->f->size;
    vector_zero(size, qp->change);
    for (size_t place = 0; place < qp->count; place++) {
        const size_t j = qp->members[place];
        const double barrier = barrier_for(qp, place);
        const bool stopped = share >= fabs((barrier - qp->x[j]) / qp->step[place]);
        qp->moved[place] = stopped ? barrier : qp->x[j] + share * qp->step[place];
        add_column(qp, j, qp->moved[place] - qp->x[j], qp->change);
    }
    double rise = 0;
    for (size_t place = 0; place < qp->count; place++) {
        const size_t j = qp->members[place];
        const double move = qp->moved[place] - qp->x[j];
        rise += move * (slope_of(qp, j) + (qp->change[j] + terms_of(qp, j).l2 * move) / 2);
    }
    if (!(rise <= 0)) {
        return false;
    }
    for (size_t place = 0; place < qp->count; place++) {
        qp->x[qp->members[place]] = qp->moved[place];
    }
    vector_add(size, 1, qp->change, qp->gradient);
    return true;
}

/* Each step that meets a barrier fixes a coordinate, so this ends. */
static bool minimise_over_free(dense_qp *qp) {
    while (update_factor(qp) && !runtime_interrupted(qp->q->f->run)) {
        const double share = qp->count > 0 ? find_step(qp) : 1;
        if (share == 1) {
            try_step(qp, 1);
            return true;
        }
        if (!try_step(qp, 1) && !try_step(qp, sqrt(share)) && !try_step(qp, share)) {
            return true;
        }
    }
    return false;
}

/* ---- Coordinate descent ---- */

typedef struct {
    double gain;
    bool regrouped; /* some coordinate became free or fixed, or changed its sign */
} sweep_outcome;

static sweep_outcome sweep_coordinates(dense_qp *qp) {
    objective *f = qp->q->f;
    sweep_outcome done = {0};
    for (size_t j = 0; j < f->size; j++) {
        const coordinate_terms terms = terms_of(qp, j);
        const double from = qp->x[j];
        const double curvature = curvature_of(qp, j);
        if (coordinate_slope(terms, from, qp->gradient[j]) != 0 && curvature < INFINITY) {
            const double to = qp->x[j] = coordinate_best(terms, from, qp->gradient[j], curvature);
            add_column(qp, j, to - from, qp->gradient);
            done.gain += (curvature + terms.l2) * (to - from) * (to - from) / 2;
            done.regrouped |= coordinate_is_free(terms, from) != coordinate_is_free(terms, to) ||
                              (terms.l1 > 0 && from * to < 0);
        }
    }
    f->run->work += 5 * (double)f->size;
    return done;
}

static void start_from(dense_qp *qp, square_matrix H, const subproblem *q, double price,
                       double *x) {
    qp->q = q;
    qp->H = H;
    qp->price = price;
    qp->x = x;
    const double ridge = q->f->g.set == DESCENT_L2_BALL ? price : 0;
    keep_first_members(qp, ridge == qp->ridge ? qp->count : 0);
    qp->ridge = ridge;
    vector_copy(q->f->size, q->gradient, qp->gradient);
    for (size_t j = 0; j < q->f->size; j++) {
        add_column(qp, j, x[j] - q->origin[j], qp->gradient);
    }
}

/* Sweeps go on until they have cost as much as a Newton step would. Slow sweeps can pass for
 * finished ones, so a Newton step that costs little beside a pass is always taken. */
bool dense_qp_solve(dense_qp *qp, square_matrix H, const subproblem *q, double price, double *x) {
    runtime *run = q->f->run;
    start_from(qp, H, q, price, x);
    for (int round = 0; round < MAX_ROUNDS; round++) {
        const double started = run->work;
        sweep_outcome last = sweep_coordinates(qp);
        if (round > 0 && (!last.regrouped || !(last.gain > q->enough))) {
            return true;
        }
        const update_costs costs = price_update(qp);
        const double cost = fmin(costs.afresh, costs.by_updates);
        while (last.gain > q->enough && run->work - started < cost && !runtime_interrupted(run)) {
            last = sweep_coordinates(qp);
        }
        if (!(last.gain > q->enough) && cost > q->f->pass_work + run->work - started) {
            return true;
        }
        if (!minimise_over_free(qp)) {
            return false;
        }
    }
    return false;
}
