/* Coordinate descent on a working set. Each iteration reads all the data once, brings in the
 * columns that most want to leave 0, screens out those that are sure to stay there, and solves the
 * problem on the set by proximal Newton steps, each of which is coordinate descent on a quadratic.
 */
#include "solver/methods/newton/proximal.h"
#include "solver/problems/model/working_set.h"

enum { LEAST_GROWTH = 32, MAX_INNER_STEPS = 30, MAX_IDLE_ITERATIONS = 3 };

/* The set grows by the size of the support, or at first by this share of the columns. */
static const double FIRST_SHARE = 0.02;

/* What to leave of the promise while the set is still far from right, and when it nearly is. */
static const double LEFT_WHILE_GROWING = 1e-2;
static const double LEFT_WHILE_SETTLING = 1e-5;

typedef struct {
    const method_input *in;
    model *m;
    working_set *w;
    proximal_newton *proximal;
    iterate inner;
    double *urges; /* by column; see measure_urges */
    double *ranked;
    size_t *incoming;
    bool *kept;
    double least_promise;
    int idle;
} state;

static void *create(const method_input *in) {
    objective *f = in->f;
    arena *memory = &f->run->memory;
    state *s = arena_take(memory, 1, sizeof *s);
    working_set *w = working_set_create(model_of(f), method_seed(in));
    if (!s || !w) {
        return NULL;
    }
    const size_t columns = w->m->D.A.columns;
    *s = (state){
        .in = in,
        .m = w->m,
        .w = w,
        .proximal = proximal_create(&w->base, f->size, MATRIX_IF_CHEAPER),
        .inner = {.x = arena_room(memory, f->size), .gradient = arena_room(memory, f->size)},
        .urges = arena_room(memory, columns),
        .ranked = arena_room(memory, columns),
        .incoming = arena_reserve(memory, columns, sizeof(size_t)),
        .kept = arena_take(memory, columns, sizeof(bool))};
    return memory->failed ? NULL : s;
}

static void begin(void *context, const iterate *at) {
    (void)at;
    state *s = context;
    s->least_promise = INFINITY;
    s->idle = 0;
}

/* ---- Choosing the set ---- */

typedef struct {
    size_t support;   /* columns with a coefficient that is not 0 */
    size_t violators; /* others, outside the set, that want one */
    size_t missing;   /* of the support, outside the set */
} census;

/* The scaled slope with which a coefficient would leave 0. If it would not, this is minus its
 * distance from doing so. */
static inline double urge_of(const objective *f, size_t j, double gradient, double price) {
    const coordinate_terms terms = penalty_terms(&f->g, j, price);
    const double slope = gradient + terms.linear;
    const double up = terms.upper > 0 ? -slope : -INFINITY;
    const double down = terms.lower < 0 ? slope : -INFINITY;
    const double urge = (up > down ? up : down) - terms.l1;
    return f->scale[j] > 0 ? urge * f->scale[j] : urge > 0 && terms.linear < 0 ? urge : -INFINITY;
}

/* A column's urge is its coefficients' greatest, and infinite in the support. */
static census measure_urges(state *s, const iterate *at) {
    objective *f = s->in->f;
    const size_t columns = s->m->D.A.columns;
    double *centred = f->scratch;
    vector_copy(f->size, at->gradient, centred);
    objective_centre(f, centred);
    const double price = objective_price(f, at->x, centred);
    for (size_t first = 0; first < f->g.count; first += columns) {
        for (size_t column = 0, j = first; column < columns; column++, j++) {
            const double urge = at->x[j] != 0 ? INFINITY : urge_of(f, j, centred[j], price);
            s->urges[column] = first == 0 || urge > s->urges[column] ? urge : s->urges[column];
        }
    }
    census found = {0};
    for (size_t column = 0; column < columns; column++) {
        const bool outside = !s->w->store.held[column];
        const bool supports = s->urges[column] == INFINITY;
        found.support += supports;
        found.missing += supports & outside;
        found.violators += (s->urges[column] > 0) & !supports & outside;
    }
    return found;
}

/* The optimal dual point lies within sqrt(2 gap) of this one, in the units of the urges, so a
 * column further than that from leaving 0 never will (gap-safe screening). A crowded set also sheds
 * the other idle ones; any that is wanted again comes back as a violator. */
static bool screen(state *s, double gap, size_t support, size_t growth) {
    const column_store *store = &s->w->store;
    const double reach = store->count > 2 * support + growth ? 0 : sqrt(2 * gap);
    size_t leaving = 0;
    for (size_t slot = 0; slot < store->count; slot++) {
        s->kept[slot] = !(s->urges[store->columns[slot]] < -reach);
        leaving += !s->kept[slot];
    }
    if (leaving < LEAST_GROWTH || leaving < store->count / 3) {
        return false;
    }
    working_set_keep(s->w, s->kept);
    return true;
}

/* Brings in about this many of the columns with the greatest urges, and all of the support. */
static bool admit(state *s, size_t wanted, bool violators_only) {
    column_store *store = &s->w->store;
    const size_t columns = s->m->D.A.columns;
    const double floor = violators_only ? 0 : -INFINITY;
    size_t count = 0;
    for (size_t column = 0; wanted > 0 && column < columns; column++) {
        s->ranked[count] = s->urges[column];
        count += !store->held[column] & (s->urges[column] > floor);
    }
    wanted = smaller(wanted, count);
    const double threshold = wanted > 0 ? vector_select(count, s->ranked, wanted - 1) : 0;
    size_t ties = 0;
    for (size_t k = 0; k < wanted; k++) {
        ties += s->ranked[k] == threshold;
    }
    count = 0;
    for (size_t column = 0; wanted > 0 && column < columns; column++) {
        const double urge = s->urges[column];
        if (urge >= threshold && !store->held[column] && (urge > threshold || ties > 0)) {
            ties -= urge == threshold;
            s->incoming[count++] = column;
        }
    }
    return column_store_add(store, s->incoming, count);
}

/* Returns the share of the promise that is worth leaving, or NaN if memory runs out. */
static double choose_set(state *s, const iterate *at, double gap) {
    const census found = measure_urges(s, at);
    const size_t first = (size_t)(FIRST_SHARE * (double)s->m->D.A.columns);
    const size_t growth = clamped(smaller(first, s->m->D.A.rows / 2), LEAST_GROWTH, SIZE_MAX);
    const bool reordered = screen(s, gap, found.support, growth);
    const size_t unchanged = reordered ? 0 : s->w->store.count;
    const size_t room = found.support > growth ? found.support : growth;
    /* Columns near to violating are likely to do so next, and cost less now than a pass then. */
    const size_t wanted = found.violators > 0 ? 2 * found.violators + found.support / 16 : 0;
    if (!admit(s, found.missing + smaller(wanted, room), found.violators >= room)) {
        return NAN;
    }
    proximal_begin(s->proximal, s->in->f->traits & TRAIT_QUADRATIC ? unchanged : 0);
    return found.violators > room / 2            ? LEFT_WHILE_GROWING
           : found.violators > found.support / 8 ? LEFT_WHILE_SETTLING
                                                 : 0;
}

/* ---- Solving on it ---- */

/* Under l1 alone the gap goes with the root of the promise, and otherwise with the promise. */
static double final_promise(const state *s, const iterate *at, double promise, double gap) {
    const objective *f = s->in->f;
    const double share = fmin(0.1, 0.3 * gap_target(f, s->in->tolerance, at->value) / gap);
    const bool second_order = f->proof_needs_hessian || (f->traits & TRAIT_L2_THROUGHOUT);
    return promise * (second_order ? share / 10 : share * share);
}

static step_outcome solve_on_set(state *s, const iterate *at, double goal) {
    objective *inner = &s->w->base;
    working_set_enter(s->w, at->x, s->inner.x);
    iterate_evaluate(inner, &s->inner);
    step_outcome outcome = STEP_STALLED;
    for (int steps = 0; steps < MAX_INNER_STEPS && inner->size > 0; steps++) {
        const step_outcome last = proximal_step(s->proximal, goal, &s->inner);
        if (last != STEP_TAKEN) {
            return outcome == STEP_TAKEN && !inner->run->memory.failed ? outcome : last;
        }
        outcome = STEP_TAKEN;
        if (objective_promise(inner, s->inner.x, s->inner.gradient) <= 4 * goal ||
            inner->run->passes + 1 >= inner->run->pass_limit) {
            break;
        }
    }
    return outcome;
}

static step_outcome step(void *context, iterate *at) {
    state *s = context;
    objective *f = s->in->f;
    const double promise = objective_promise(f, at->x, at->gradient);
    const double gap = fmin(fmax(model_predict_gap(f, at->x, at->gradient), promise), at->value);
    s->idle = promise < 0.9 * s->least_promise ? 0 : s->idle + 1;
    s->least_promise = fmin(s->least_promise, promise);
    if (s->idle >= MAX_IDLE_ITERATIONS) {
        return STEP_STALLED;
    }
    const double left = choose_set(s, at, gap);
    const step_outcome outcome =
        isnan(left) ? STEP_INTERRUPTED
                    : solve_on_set(s, at, fmax(left * promise, final_promise(s, at, promise, gap)));
    if (outcome == STEP_TAKEN) {
        const double before = at->value;
        working_set_leave(s->w, s->inner.x, at->x);
        iterate_evaluate(f, at);
        s->idle = at->value < before - 100 * LEVEL * before ? -1 : s->idle;
    }
    return outcome;
}

static method_footprint footprint(const descent_algorithm *algorithm, unsigned traits) {
    (void)algorithm, (void)traits;
    return (method_footprint){.vectors = WORKING_SET_VECTORS + PROXIMAL_VECTORS + 6,
                              .row_vectors = WORKING_SET_ROW_VECTORS,
                              .data_copies = 1.35,
                              .squares = 4};
}

const method coordinate_method = {
    .about = {"coordinate",
              "coordinate descent on a working set, with extrapolation, screening and Newton steps",
              "least squares and fits with a smooth loss", NULL},
    .needs = TRAIT_SMOOTH | TRAIT_LINEAR_MODEL,
    .footprint = footprint,
    .create = create,
    .begin = begin,
    .step = step,
};
