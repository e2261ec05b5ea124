/* The problem type `formula`. Nothing is known of its convexity, so it has no certificate. */
#include "solver/problems/check.h"
#include "solver/problems/formula/parser.h"
#include "solver/problems/formula/sweeps.h"
#include "solver/problems/formula/symbols.h"
#include "solver/problems/problem.h"
#include "solver/support/text.h"

typedef struct {
    objective base;
    tape_machine machine;
    double *hessian_point;
    bool holds_hessian; /* no other point has been evaluated since */
} formula;

static formula *formula_of(objective *f) {
    return (formula *)f;
}

static void count_pass(objective *f) {
    f->run->work += f->pass_work;
    f->run->passes += 1;
}

/* A point with no finite gradient, such as 0 for sqrt(x), offers no step. It counts as outside the
 * domain, as does a value of -infinity, so that a line search backs away from both. */
static double evaluate(objective *f, const double *x, double *gradient) {
    formula *self = formula_of(f);
    const double value = machine_evaluate(&self->machine, x, false);
    vector_copy(f->size, machine_gradient(&self->machine), gradient);
    self->holds_hessian = false;
    count_pass(f);
    bool finite = isfinite(value);
    for (size_t j = 0; j < f->size; j++) {
        finite &= isfinite(gradient[j]) != 0;
    }
    return finite || value == INFINITY ? value : NAN;
}

static void take_hessian(objective *f, const double *x, double damping) {
    (void)damping;
    formula *self = formula_of(f);
    vector_copy(f->size, x, self->hessian_point);
    self->holds_hessian = false;
    f->system.factored = false;
}

/* Infinite curvature, as of x^1.5 at 0, is taken for a kink, which has none. */
static void multiply_hessian(objective *f, const double *v, double *out) {
    formula *self = formula_of(f);
    if (!self->holds_hessian) {
        machine_evaluate(&self->machine, self->hessian_point, true);
        self->holds_hessian = true;
        f->run->work += f->pass_work;
    }
    machine_multiply_hessian(&self->machine, v, out);
    count_pass(f);
    for (size_t j = 0; j < f->size; j++) {
        out[j] = isfinite(out[j]) ? out[j] : 0;
    }
}

static const objective_type formula_type = {
    .evaluate = evaluate, .take_hessian = take_hessian, .multiply_hessian = multiply_hessian};

/* ---- The kind ---- */

static descent_shape shape(const descent_problem *problem) {
    descent_shape found = {0};
    for (size_t k = 0; k < problem->variable_count; k++) {
        found.coefficients += problem->variables[k].value.rows;
    }
    return found;
}

static unsigned traits(const descent_problem *problem) {
    return TRAIT_SMOOTH | TRAIT_HESSIAN | TRAIT_NO_L1 | constraint_traits(&problem->constraint);
}

static bool check_text(const descent_problem *problem, descent_error *error) {
    arena memory = {0};
    tape code = {0};
    const descent_code outcome = formula_compile(problem, &memory, &code, error);
    arena_release(&memory);
    return outcome == DESCENT_OUT_OF_MEMORY
               ? reject(error, "", "memory ran out while reading the formula; try again")
               : outcome == DESCENT_OK;
}

static bool check_absent(descent_numbers numbers, const char *field, descent_error *error) {
    return (numbers.all == 0 && !numbers.each) ||
           reject(error, field, "a formula takes no penalty; add norm1(x) or norm2(x)^2 to it");
}

static bool check(const descent_problem *problem, descent_error *error) {
    if (problem->maximize) {
        return reject(error, "problem/sense", "a formula is always minimised; negate it");
    }
    return check_absent(problem->l1, "problem/l1", error) &&
           check_absent(problem->l2, "problem/l2", error) && check_symbols(problem, error) &&
           check_text(problem, error) &&
           check_constraint(&problem->constraint, shape(problem).coefficients, error);
}

static double bytes(const descent_problem *problem, bool always_factors) {
    enum { VECTORS = 6 }; /* the start, the Hessian's point, and the constraint's */
    arena memory = {0};
    tape code = {0};
    descent_error ignored;
    const bool compiled = formula_compile(problem, &memory, &code, &ignored) == DESCENT_OK;
    const double slot_count = compiled ? (double)code.slot_count : DESCENT_MAX_FORMULA_NUMBERS;
    const size_t size = shape(problem).coefficients;
    const double own = (double)(memory.bytes + sizeof(formula)) +
                       sizeof(double) * (NUMBERS_PER_SLOT * slot_count + VECTORS * (double)size);
    arena_release(&memory);
    return own + objective_bytes(size, always_factors);
}

static double work_of(const tape *code) {
    return 20 * (double)code->count + 5 * (double)code->slot_count + code->matrix_entries + 50;
}

static bool complete(formula *self, const descent_problem *problem, runtime *run) {
    const size_t size = self->machine.size;
    double *start = arena_vector(&run->memory, size);
    self->hessian_point = arena_vector(&run->memory, size);
    if (run->memory.failed) {
        return false;
    }
    vector_copy(size, self->machine.at.value, start);
    self->base = (objective){.type = &formula_type,
                             .run = run,
                             .size = size,
                             .traits = traits(problem),
                             .start = start,
                             .floor = -INFINITY,
                             .pass_work = work_of(&self->machine.code)};
    return penalty_init(&self->base.g, &problem->constraint, size, 1, &run->memory) &&
           objective_prepare(&self->base);
}

static descent_code create(const descent_problem *problem, uint64_t seed, runtime *run,
                           objective **created, descent_error *error) {
    (void)seed;
    formula *self = arena_take(&run->memory, 1, sizeof *self);
    if (!self) {
        return DESCENT_OUT_OF_MEMORY;
    }
    tape code = {0};
    descent_code outcome = formula_compile(problem, &run->memory, &code, error);
    if (outcome == DESCENT_OK) {
        outcome = machine_init(&self->machine, &code, problem, &run->memory, error);
    }
    if (outcome == DESCENT_OK && !complete(self, problem, run)) {
        outcome = DESCENT_OUT_OF_MEMORY;
    }
    *created = &self->base;
    return outcome;
}

const problem_kind formula_kind = {
    .check = check, .shape = shape, .traits = traits, .bytes = bytes, .create = create};
