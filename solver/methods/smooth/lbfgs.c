/* Limited-memory BFGS, by the two-loop recursion. For `lbfgs` the first guess at the inverse
 * Hessian is the objective's preconditioner, which makes the method indifferent to the columns'
 * units. For `sampled_newton` it comes from a sample of the rows, drawn again while the curvature
 * still moves.
 */

#include "solver/methods/smooth/line_search.h"
#include "solver/problems/model/sketch.h"

/* A sample has gone stale when the objective has fallen by this share since it was taken. */
static const double STALE_FALL = 0.04;

enum { MAX_PAIRS = 100 };

static const descent_setting settings[] = {
    {"memory", "the number of past steps remembered", DESCENT_ACCEPTS_INTEGER, .minimum = 1,
     .maximum = MAX_PAIRS, .default_number = 10},
    {0},
};

typedef struct {
    double *move;   /* of x */
    double *change; /* of the gradient */
    double product; /* of the two */
} pair;

typedef struct {
    line_search search;
    double *direction;
    size_t capacity;
    size_t count;
    double scale;
    sketch *sample;            /* or NULL */
    double sampled_at;         /* the objective; infinite before the first */
    pair pairs[MAX_PAIRS + 1]; /* newest first; the one past the capacity is spare */
} state;

static void *create(const method_input *in) {
    objective *f = in->f;
    arena *memory = &f->run->memory;
    state *s = arena_take(memory, 1, sizeof *s);
    if (!s) {
        return NULL;
    }
    s->search = line_search_create(f);
    s->direction = arena_vector(memory, f->size);
    s->capacity = (size_t)option_number(in->algorithm, settings);
    for (size_t i = 0; i <= s->capacity; i++) {
        s->pairs[i].move = arena_vector(memory, f->size);
        s->pairs[i].change = arena_vector(memory, f->size);
    }
    return memory->failed ? NULL : s;
}

static void *create_sampled(const method_input *in) {
    state *s = create(in);
    if (s) {
        s->sample = sketch_create(model_of(in->f), method_seed(in));
        s->sampled_at = INFINITY;
    }
    return s && s->sample ? s : NULL;
}

static void precondition(const state *s, double *v) {
    if (s->sample) {
        sketch_solve(s->sample, v);
    } else {
        objective_precondition(s->search.f, v);
    }
}

static void find_direction(state *s, const double *gradient) {
    objective *f = s->search.f;
    double shares[MAX_PAIRS];
    vector_copy(f->size, gradient, s->direction);
    vector_scale(f->size, -1, s->direction);
    for (size_t i = 0; i < s->count; i++) {
        shares[i] = vector_dot(f->size, s->pairs[i].move, s->direction) / s->pairs[i].product;
        vector_add(f->size, -shares[i], s->pairs[i].change, s->direction);
    }
    precondition(s, s->direction);
    vector_scale(f->size, s->scale, s->direction);
    for (size_t i = s->count; i-- > 0;) {
        const double back = vector_dot(f->size, s->pairs[i].change, s->direction);
        vector_add(f->size, shares[i] - back / s->pairs[i].product, s->pairs[i].move, s->direction);
    }
    f->run->work += (double)s->count * (double)f->size;
}

/* A step that shows no positive curvature is not remembered. */
static void remember(state *s, const iterate *at, const iterate *before) {
    objective *f = s->search.f;
    pair newest = s->pairs[s->capacity];
    vector_step(f->size, at->x, -1, before->x, newest.move);
    vector_step(f->size, at->gradient, -1, before->gradient, newest.change);
    newest.product = vector_dot(f->size, newest.move, newest.change);
    vector_copy(f->size, newest.change, s->direction);
    precondition(s, s->direction);
    const double scale = newest.product / vector_dot(f->size, newest.change, s->direction);
    if (newest.product > 0 && scale > 0 && scale < INFINITY) {
        memmove(s->pairs + 1, s->pairs, s->capacity * sizeof *s->pairs);
        s->pairs[0] = newest;
        s->count = smaller(s->count + 1, s->capacity);
        s->scale = scale;
    }
}

static step_outcome step(void *context, iterate *at) {
    state *s = context;
    step_outcome outcome = STEP_STALLED;
    const bool constant = s->search.f->traits & TRAIT_QUADRATIC;
    const bool stale = s->sample && (constant ? s->sampled_at == INFINITY
                                              : s->sampled_at - at->value > STALE_FALL * at->value);
    if (stale) {
        if (!sketch_take(s->sample, at->x)) {
            return STEP_INTERRUPTED;
        }
        s->sampled_at = at->value;
        s->count = 0;
        s->scale = 1;
    }
    if (s->count > 0 || s->sample) {
        find_direction(s, at->gradient);
        if (stale) {
            const size_t size = s->search.f->size;
            vector_scale(size,
                         sketch_step_length(s->sample, s->direction,
                                            vector_dot(size, at->gradient, s->direction)),
                         s->direction);
        }
        outcome = line_search_step(&s->search, s->direction, at);
    }
    if (outcome == STEP_STALLED) {
        s->count = 0;
        outcome = line_search_descend(&s->search, s->direction, at);
    }
    if (outcome == STEP_TAKEN) {
        remember(s, at, &s->search.trial);
    }
    return outcome;
}

static method_footprint footprint(const descent_algorithm *algorithm, unsigned traits) {
    (void)traits;
    return (method_footprint){.vectors =
                                  LINE_SEARCH_VECTORS + 3 + 2 * option_number(algorithm, settings)};
}

const method lbfgs_method = {
    .about = {"lbfgs", "limited-memory BFGS with a Wolfe line search, on scaled columns",
              "smooth problems without l1 or a constraint", settings},
    .needs = TRAIT_SMOOTH | TRAIT_NO_PENALTY,
    .footprint = footprint,
    .create = create,
    .step = step,
};

static method_footprint sampled_footprint(const descent_algorithm *algorithm, unsigned traits) {
    method_footprint needs = footprint(algorithm, traits);
    needs.vectors += 42; /* a factor's scratch */
    needs.row_vectors = 1;
    needs.squares = 1;
    return needs;
}

const method sampled_newton_method = {
    .about = {"sampled_newton",
              "L-BFGS on top of a Hessian from a sample of the rows; for tall data",
              "fits with a smooth loss, without l1 or a constraint", settings},
    .needs = TRAIT_SMOOTH | TRAIT_LINEAR_MODEL | TRAIT_NO_PENALTY,
    .footprint = sampled_footprint,
    .create = create_sampled,
    .step = step,
};
