#include "solver/programs/barrier.h"

#include "solver/linalg/vector.h"
#include "solver/problems/penalty.h"

/* The share of the way to the boundary that a step may go. */
static const double BOLDNESS = 0.9995;

/* Of the errors that it is to remove, a direction should leave no more than this share. If it
 * leaves so many times that, the proximal terms are multiplied by the same, up to the limit. */
static const double SLOPPINESS = 1e-3;
static const double FAILED_SOLVE = 30;
static const double MOST_PROXIMITY = 1e-7;

/* The gap is kept above this share of what the errors are worth, so that the pairs do not settle
 * first. */
static const double OWED_SHARE = 1e-3;

/* A proximal term is eased, at most by the second factor, while it costs the first share of the
 * gap. */
static const double HARMFUL_SHARE = 1e-2;
static const double MOST_EASING = 1e-8;

static barrier_move move_create(const barrier *b, arena *memory) {
    return (barrier_move){arena_vector(memory, b->p->size), arena_vector(memory, b->p->size),
                          arena_room(memory, b->bound_count),
                          .multipliers = arena_room(memory, b->bound_count)};
}

bool barrier_init(barrier *b, const program *p, runtime *run) {
    arena *memory = &run->memory;
    *b = (barrier){.p = p,
                   .values = arena_vector(memory, p->size),
                   .duals = arena_vector(memory, p->size),
                   .bounds = arena_reserve(memory, 2 * p->size, sizeof(bound_pair)),
                   .errors = arena_room(memory, p->size),
                   .row_errors = arena_vector(memory, p->size),
                   .stiffness = arena_room(memory, p->size),
                   .pull = arena_room(memory, p->size),
                   .side = arena_room(memory, p->size),
                   .targets = arena_room(memory, 2 * p->size),
                   .step = NAN};
    for (size_t n = 0; !memory->failed && n < 2 * p->size; n++) {
        const double bound = n % 2 ? p->upper[n / 2] : p->lower[n / 2];
        if (isfinite(bound) && !program_is_equation(p, n / 2)) {
            b->bounds[b->bound_count++] = (bound_pair){n / 2, n % 2 ? -1 : 1, .bound = bound};
        }
    }
    b->move = move_create(b, memory);
    b->trial = move_create(b, memory);
    return !memory->failed && equations_init(&b->E, p, run);
}

double barrier_bytes(size_t size) {
    return (double)size * (2 * sizeof(bound_pair) + (22 + EQUATIONS_VECTORS) * sizeof(double));
}

bool barrier_measure(barrier *b) {
    const program *p = b->p;
    double *sums = b->pull;
    double total = 0;
    vector_zero(p->size, sums);
    vector_zero(p->size, b->stiffness);
    for (bound_pair *pair = b->bounds; pair < b->bounds + b->bound_count; pair++) {
        pair->error = pair->sign * (b->values[pair->owner] - pair->bound) - pair->slack;
        pair->inverse = 1 / pair->slack;
        sums[pair->owner] += pair->sign * pair->multiplier;
        b->stiffness[pair->owner] += pair->multiplier * pair->inverse;
        total += pair->slack * pair->multiplier;
    }
    for (size_t j = 0; j < p->variables; j++) {
        b->duals[j] = sums[j];
        b->errors[j] =
            program_slope(p, j, b->values) - program_dot(program_by_row(p, j), b->duals) - sums[j];
    }
    for (size_t i = p->variables; i < p->size; i++) {
        b->errors[i] = program_is_equation(p, i) ? 0 : b->duals[i] - sums[i];
        b->row_errors[i] = b->values[i] - program_dot(program_by_variable(p, i), b->values) -
                           b->style.elasticity * b->duals[i];
    }
    b->mu = b->bound_count > 0 ? total / (double)b->bound_count : 0;
    return isfinite(b->mu + vector_sum(p->size, b->errors) + vector_sum(p->size, b->row_errors));
}

/* ---- Directions ---- */

/* On x for 0, and on y for 1. */
static double proximal_weight(const barrier *b, int side) {
    return b->proximity * b->easing[side] * (side ? 1 / b->balance : b->balance);
}

static void load_equations(barrier *b) {
    const program *p = b->p;
    double primal_size = vector_largest(p->size, b->values);
    double dual_size = vector_largest(p->size, b->duals);
    primal_size = primal_size > 0 ? primal_size : 1;
    dual_size = dual_size > 0 ? dual_size : 1;
    b->balance = dual_size / primal_size;
    const double primal_error =
        SLOPPINESS * vector_largest(p->size, b->row_errors) + 1e-14 * primal_size;
    const double dual_error = SLOPPINESS * vector_largest(p->size, b->errors) + 1e-14 * dual_size;
    for (size_t i = 0; i < p->size; i++) {
        if (i < p->variables) {
            b->E.diagonal[i] = p->diagonal[i] + b->stiffness[i] + proximal_weight(b, 0);
            b->E.weights[i] = 1 / (dual_error + b->stiffness[i] * primal_error);
        } else {
            const double give = program_is_equation(p, i) ? 0 : 1 / b->stiffness[i];
            b->E.diagonal[i] = -give - b->style.elasticity - proximal_weight(b, 1);
            b->E.weights[i] = 1 / (primal_error + give * dual_error);
        }
    }
}

static void find_move(barrier *b, int rounds, barrier_move *move) {
    const program *p = b->p;
    for (size_t i = 0; i < p->size; i++) {
        b->pull[i] = -b->errors[i];
    }
    for (size_t k = 0; k < b->bound_count; k++) {
        const bound_pair *pair = b->bounds + k;
        b->pull[pair->owner] +=
            pair->sign * (b->targets[k] - pair->multiplier * pair->error) * pair->inverse;
    }
    for (size_t i = 0; i < p->size; i++) {
        b->side[i] =
            i < p->variables
                ? b->pull[i]
                : b->row_errors[i] + (program_is_equation(p, i) ? 0 : b->pull[i] / b->stiffness[i]);
    }
    move->solved = equations_solve(&b->E, b->side, rounds, move->duals);
    for (size_t i = 0; i < p->size; i++) {
        move->values[i] = i < p->variables ? move->duals[i]
                          : program_is_equation(p, i)
                              ? 0
                              : (b->pull[i] + move->duals[i]) / b->stiffness[i];
    }
    vector_scale(p->size - p->variables, -1, move->duals + p->variables);
    double steepest[2] = {0, 0};
    for (size_t k = 0; k < b->bound_count; k++) {
        const bound_pair *pair = b->bounds + k;
        move->slacks[k] = pair->sign * move->values[pair->owner] + pair->error;
        move->multipliers[k] = (b->targets[k] - pair->multiplier * move->slacks[k]) * pair->inverse;
        const double falls[2] = {-move->slacks[k] * pair->inverse,
                                 -move->multipliers[k] / pair->multiplier};
        steepest[0] = falls[0] > steepest[0] ? falls[0] : steepest[0];
        steepest[1] = falls[1] > steepest[1] ? falls[1] : steepest[1];
    }
    move->primal = 1 / steepest[0];
    move->dual = 1 / steepest[1];
    if (p->quadratic) {
        move->primal = move->dual = fmin(move->primal, move->dual);
    }
}

static double product_after(const barrier *b, const barrier_move *move, size_t k, double primal,
                            double dual) {
    return (b->bounds[k].slack + primal * move->slacks[k]) *
           (b->bounds[k].multiplier + dual * move->multipliers[k]);
}

static double mu_after(const barrier *b, const barrier_move *move) {
    const double primal = fmin(1, move->primal);
    const double dual = fmin(1, move->dual);
    double total = 0;
    for (size_t k = 0; k < b->bound_count; k++) {
        total += product_after(b, move, k, primal, dual);
    }
    return total / (double)b->bound_count;
}

static double progress_of(const barrier_move *move) {
    return fmin(1, move->primal) + fmin(1, move->dual);
}

/* Aims at a longer step, and pushes the products that would stray there back toward the goal. */
static bool correct_centrality(barrier *b, double goal) {
    const double primal = fmin(1, 1.5 * b->move.primal + 0.2);
    const double dual = fmin(1, 1.5 * b->move.dual + 0.2);
    for (size_t k = 0; k < b->bound_count; k++) {
        const double product = product_after(b, &b->move, k, primal, dual);
        const double change = held_between(product, goal / 10, 10 * goal) - product;
        b->targets[k] += change > -10 * goal ? change : -10 * goal;
    }
    find_move(b, MAX_REFINEMENTS, &b->trial);
    if (!(b->trial.solved.error <= FAILED_SOLVE &&
          progress_of(&b->trial) > 1.01 * progress_of(&b->move))) {
        return false;
    }
    const barrier_move better = b->trial;
    b->trial = b->move;
    b->move = better;
    return true;
}

/* The predictor's only work is to set the corrector's targets, so it is seldom refined. */
static double predict(barrier *b) {
    const size_t size = b->p->size;
    find_move(b, b->rough ? MAX_REFINEMENTS : 0, &b->trial);
    const double left = held_between(mu_after(b, &b->trial) / b->mu, 0, 1);
    const double owed = fabs(vector_dot(size, b->errors, b->values)) +
                        fabs(vector_dot(size, b->row_errors, b->duals));
    const double floor =
        b->step > 0.5 ? fmin(b->mu / 2, OWED_SHARE * owed / (double)b->bound_count) : 0;
    const double goal = fmax(fmax(left * left * left, 1e-6) * b->mu, floor);
    for (size_t k = 0; k < b->bound_count; k++) {
        b->targets[k] += goal - b->trial.slacks[k] * b->trial.multipliers[k];
    }
    return goal;
}

/* False if the equations could not be solved well enough. The dearer their factor, the more
 * correctors. */
static bool choose_move(barrier *b) {
    for (size_t k = 0; k < b->bound_count; k++) {
        b->targets[k] = -b->bounds[k].slack * b->bounds[k].multiplier;
    }
    const double goal = b->bound_count > 0 ? predict(b) : 0;
    find_move(b, MAX_REFINEMENTS, &b->move);
    b->rough = b->move.solved.rounds > 1 || b->move.solved.error > 1;
    if (!(b->move.solved.error <= FAILED_SOLVE)) {
        return false;
    }
    const double cost = equations_factor_cost(&b->E);
    const int correctors = (cost > 8) + (cost > 30) + (cost > 100);
    for (int k = 0; k < correctors && progress_of(&b->move) < 1.8 && correct_centrality(b, goal);
         k++) {
    }
    return true;
}

/* ---- Steps ---- */

/* Mehrotra's rule: the pair that blocks the step is left a hundredth of the average product. */
static void shorten(const barrier *b, double lengths[2]) {
    const barrier_move *move = &b->move;
    const double full[2] = {fmin(1, move->primal), fmin(1, move->dual)};
    const double kept = b->bound_count > 0 ? mu_after(b, move) / 100 : 0;
    lengths[0] = fmin(1, BOLDNESS * move->primal);
    lengths[1] = fmin(1, BOLDNESS * move->dual);
    for (size_t k = 0; k < b->bound_count; k++) {
        const bound_pair *pair = b->bounds + k;
        const double slack = pair->slack + full[0] * move->slacks[k];
        const double multiplier = pair->multiplier + full[1] * move->multipliers[k];
        if (slack < 1e-3 * pair->slack && multiplier > 0) {
            lengths[0] = fmin(lengths[0], fmax(0.9 * full[0], (kept / multiplier - pair->slack) /
                                                                  move->slacks[k]));
        }
        if (multiplier < 1e-3 * pair->multiplier && slack > 0) {
            lengths[1] = fmin(lengths[1], fmax(0.9 * full[1], (kept / slack - pair->multiplier) /
                                                                  move->multipliers[k]));
        }
    }
    if (b->p->quadratic) {
        lengths[0] = lengths[1] = fmin(lengths[0], lengths[1]);
    }
}

/* A proximal term leaves an error of its weight times the move. */
static void adapt_easing(barrier *b) {
    const program *p = b->p;
    double harms[2] = {0, 0};
    for (size_t j = 0; j < p->variables; j++) {
        harms[0] += fabs(b->move.values[j] * b->values[j]);
    }
    for (size_t i = p->variables; i < p->size; i++) {
        harms[1] += fabs(b->move.duals[i] * b->duals[i]);
    }
    for (int side = 0; side < 2; side++) {
        const double share =
            harms[side] * proximal_weight(b, side) / (b->mu * (double)b->bound_count);
        b->easing[side] = held_between(b->easing[side] * (share > HARMFUL_SHARE         ? 0.1
                                                          : share < HARMFUL_SHARE / 100 ? 3
                                                                                        : 1),
                                       MOST_EASING, 1);
    }
}

barrier_outcome barrier_step(barrier *b) {
    const program *p = b->p;
    for (bool solved = false; !solved;) {
        load_equations(b);
        if (!equations_factor(&b->E)) {
            return BARRIER_INTERRUPTED;
        }
        solved = choose_move(b) || b->proximity >= MOST_PROXIMITY;
        b->proximity = !solved    ? FAILED_SOLVE * b->proximity
                       : b->rough ? b->proximity
                                  : fmax(b->style.proximity, b->proximity / 5);
    }
    adapt_easing(b);
    double lengths[2];
    shorten(b, lengths);
    vector_add(p->size, lengths[0], b->move.values, b->values);
    vector_add(p->size - p->variables, lengths[1], b->move.duals + p->variables,
               b->duals + p->variables);
    for (size_t k = 0; k < b->bound_count; k++) {
        b->bounds[k].slack += lengths[0] * b->move.slacks[k];
        b->bounds[k].multiplier += lengths[1] * b->move.multipliers[k];
    }
    b->step = fmin(lengths[0], lengths[1]);
    return barrier_measure(b) ? BARRIER_MOVED : BARRIER_FAILED;
}
