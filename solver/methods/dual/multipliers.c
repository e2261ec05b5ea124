/* The method of multipliers, for a piecewise linear loss under any penalty and set. Each iteration
 * rounds off the kinks, with each row's bend placed by its multiplier, minimises that smooth
 * objective by Newton's method, and takes its slopes as the new multipliers. It is the proximal
 * point method on the dual, and so converges without the rounding having to vanish. */
#include "solver/methods/method.h"
#include "solver/problems/model/model.h"

enum { MAX_INNER_STEPS = 60, EASY_STEPS = 12, MAX_IDLE_ITERATIONS = 30 };

/* Past this many times the first stiffness, rounding in the predictions spoils the multipliers. */
static const double MOST_STIFFENING = 1e7;

/* An inner step that gains less than this share of the dual step's worth is the last. */
static const double INNER_SHARE = 1e-4;

typedef struct {
    const method_input *in;
    model *m;
    model *smooth;
    method_input inner_input;
    const method *inner_method;
    void *inner_state;
    iterate inner;
    double *u;
    double *next_u;
    double *baseline;
    double first_stiffness;
    double least_gap;
    int idle;
} state;

static void *create(const method_input *in) {
    static const descent_algorithm defaults = {0};
    arena *memory = &in->f->run->memory;
    model *m = model_of(in->f);
    state *s = arena_take(memory, 1, sizeof *s);
    if (!s) {
        return NULL;
    }
    *s = (state){.in = in,
                 .m = m,
                 .inner = iterate_create(in->f),
                 .u = arena_vector(memory, m->D.A.rows),
                 .next_u = arena_vector(memory, m->D.A.rows),
                 .baseline = arena_vector(memory, m->D.A.rows)};
    s->smooth = model_reshape(m, m->loss.shape, s->baseline);
    if (memory->failed) {
        return NULL;
    }
    s->inner_input = (method_input){
        .f = &s->smooth->base, .algorithm = &defaults, .tolerance = in->tolerance / 100};
    s->inner_method = method_for_smooth_model(&s->smooth->base);
    s->inner_state = s->inner_method->create(&s->inner_input);
    return s->inner_state ? s : NULL;
}

/* The first bend is as wide as the typical residual. */
static void begin(void *context, const iterate *at) {
    state *s = context;
    const model *m = s->m;
    const clipped_shape *shape = &m->loss.shape;
    const double reach = (shape->high[0] - shape->low[0]) / 2;
    const double typical = fmax(fmin(at->value, m->base.reference), 1e-6 * m->base.reference) /
                           (m->D.total_weight * reach);
    s->smooth->loss.shape.stiffness = typical > 0 ? reach / typical : 1;
    s->first_stiffness = s->smooth->loss.shape.stiffness;
    if (at->dual && at->dual != s->u) {
        vector_copy(m->D.A.rows, at->dual, s->u);
    }
    s->least_gap = INFINITY;
    s->idle = 0;
    model_review(s->smooth);
}

static void place_bends(state *s, const iterate *at) {
    const model *m = s->m;
    for (size_t i = 0; i < m->D.A.rows; i++) {
        const double weight = weight_of(m->base.weights, i);
        s->baseline[i] =
            m->baseline[i] - (weight > 0 ? s->u[i] / weight / s->smooth->loss.shape.stiffness : 0);
    }
    vector_copy(m->D.size, at->x, s->inner.x);
    iterate_evaluate(&s->smooth->base, &s->inner);
    s->inner_method->begin(s->inner_state, &s->inner);
}

/* Writes the slopes at the inner point, and returns the worth of the dual step to them. */
static double find_multipliers(state *s) {
    double distance = 0;
    model_rows rows;
    model_visit(s->smooth, s->inner.x);
    for (size_t first = 0; first < s->m->D.A.rows; first += rows.block.count) {
        vector_copy(model_rows_from(s->smooth, first, &rows), rows.slope, s->next_u + first);
        for (size_t i = 0; i < rows.block.count; i++) {
            const double change = rows.slope[i] - s->u[first + i];
            distance += rows.weight[i] > 0 ? change / rows.weight[i] * change : 0;
        }
    }
    return distance / s->smooth->loss.shape.stiffness / 2;
}

/* Returns the number of steps, or -1 if interrupted. */
static int minimise_smooth(state *s) {
    runtime *run = s->m->base.run;
    int steps = 0;
    for (bool done = false; !done && steps < MAX_INNER_STEPS; steps++) {
        const double before = s->inner.value;
        const step_outcome outcome = s->inner_method->step(s->inner_state, &s->inner);
        if (outcome == STEP_INTERRUPTED) {
            return -1;
        }
        const double worth = find_multipliers(s);
        const double promise = objective_promise(&s->smooth->base, s->inner.x, s->inner.gradient);
        done = outcome == STEP_STALLED || run->passes >= run->pass_limit ||
               (before - s->inner.value <= INNER_SHARE * worth && promise <= INNER_SHARE * worth);
    }
    return steps;
}

/* Stiffness speeds the method up, but magnifies the predictions' rounding in the multipliers. Once
 * the rows' gap is far below what is wanted, only that can still stand in the way of a proof. */
static void adapt_stiffness(state *s, const iterate *at, int steps) {
    double *stiffness = &s->smooth->loss.shape.stiffness;
    const bool settled = at->likely_gap < gap_target(s->in->f, s->in->tolerance, at->value) / 100;
    *stiffness *= settled ? 0.2 : steps <= EASY_STEPS ? 5 : steps < MAX_INNER_STEPS ? 2 : 0.5;
    *stiffness =
        held_between(*stiffness, s->first_stiffness / 100, MOST_STIFFENING * s->first_stiffness);
}

static step_outcome step(void *context, iterate *at) {
    state *s = context;
    if (s->idle >= MAX_IDLE_ITERATIONS) {
        return STEP_STALLED;
    }
    place_bends(s, at);
    const int steps = minimise_smooth(s);
    if (steps < 0) {
        return STEP_INTERRUPTED;
    }
    vector_swap(&s->u, &s->next_u);
    vector_copy(s->m->D.size, s->inner.x, at->x);
    iterate_evaluate(&s->m->base, at);
    at->dual = s->u;
    at->likely_gap = model_rows_gap(s->m, s->u);
    adapt_stiffness(s, at, steps);
    s->idle = at->likely_gap < 0.9 * s->least_gap ? 0 : s->idle + 1;
    s->least_gap = s->idle == 0 ? at->likely_gap : s->least_gap;
    return STEP_TAKEN;
}

static method_footprint footprint(const descent_algorithm *algorithm, unsigned traits) {
    method_footprint inner = coordinate_method.footprint(algorithm, traits);
    inner.vectors += 16;
    inner.row_vectors += 5;
    inner.squares += 2;
    return inner;
}

const method multipliers_method = {
    .about = {"multipliers", "the method of multipliers, with Newton's method inside",
              "fits with the absolute, quantile or hinge loss", NULL},
    .needs = TRAIT_KINKED_LOSS,
    .footprint = footprint,
    .create = create,
    .begin = begin,
    .step = step,
};
