/* The fastest way to a proof, chosen from the problem's traits and costs. */
#include "solver/methods/method.h"
#include "solver/problems/model/sketch.h"

/* Conjugate gradients seldom finish a quadratic in fewer passes than this. */
static const double ITERATIVE_PASSES = 100;

/* Up to this many passes, the whole Hessian is cheaper than finding a working set. A constant
 * Hessian is formed only once, and without l1 most coordinates end up in the set anyway. */
static const double TALL_PASSES = 12;
static const double TALL_PASSES_IF_CONSTANT = 30;
static const double TALL_PASSES_WITHOUT_L1 = 60;

/* Up to this cost, interior point is done before dual coordinate descent would be under way. */
static const double SMALL_FACTOR_WORK = 3e4;

/* Below this cost of an exact factor, nothing is gained by trying a cheaper method first. */
static const double CHEAP_FACTOR_WORK = 2e6;

/* A sampled Hessian pays up to this many passes, if it is also well below the exact one's cost. */
static const double SKETCH_PASSES = 12;

/* Dual coordinate descent gains a digit or so a sweep while a row's own multiplier moves its slope
 * by less than this share. */
static const double WEAK_COUPLING = 2;

/* Either has failed if it is not done in so many iterations. */
enum { SKETCH_PATIENCE = 30, DUAL_PATIENCE = 5 };

/* Newton's method needs more than this only where the loss is nearly piecewise linear, or where the
 * function is not smooth after all. */
enum { NEWTON_PATIENCE = 60, FORMULA_PATIENCE = 500, FORMULA_NEWTON_SIZE = 2000 };

static bool suits(const method *candidate, const objective *f) {
    return (candidate->needs & ~f->traits) == 0;
}

/* With 0 for any number of iterations. */
static void add_stage(method_plan *plan, const method *next, int64_t iterations) {
    size_t count = 0;
    while (plan->methods[count]) {
        count++;
    }
    plan->methods[count] = next;
    plan->iterations[count] = iterations;
}

static double factor_passes(const objective *f) {
    return objective_factor_work(f, f->size) / f->pass_work;
}

const method *method_for_smooth_model(const objective *f) {
    const bool constant = f->traits & TRAIT_QUADRATIC;
    if (suits(&direct_method, f)) {
        const bool factor_is_free = f->proof_needs_hessian && factor_passes(f) < INFINITY;
        return factor_is_free || factor_passes(f) <= ITERATIVE_PASSES ? &direct_method
                                                                      : &newton_method;
    }
    const double tall = !constant ? TALL_PASSES
                        : f->g.l1 ? TALL_PASSES_IF_CONSTANT
                                  : TALL_PASSES_WITHOUT_L1;
    const bool sparse_answer = f->g.l1 || (f->g.set != DESCENT_FREE && f->g.set != DESCENT_L2_BALL);
    return sparse_answer && suits(&coordinate_method, f) && factor_passes(f) > tall
               ? &coordinate_method
               : &newton_method;
}

/* Adds a method that is quicker than Newton's if all goes well. */
static void add_shortcut(method_plan *plan, const objective *f) {
    const model *m = (const model *)f;
    if (!(f->traits & TRAIT_LINEAR_MODEL) ||
        objective_factor_work(f, f->size) < CHEAP_FACTOR_WORK) {
        return;
    }
    if (suits(&sampled_newton_method, f) &&
        sketch_passes(m) <= fmin(SKETCH_PASSES, factor_passes(f) / 2)) {
        add_stage(plan, &sampled_newton_method, SKETCH_PATIENCE);
    } else if (suits(&dual_coordinate_method, f) && !f->proof_needs_hessian &&
               matrix_is_sparse(&m->D.A) &&
               m->loss.curvature_bound * model_coupling(m) <= WEAK_COUPLING * (double)f->rows) {
        add_stage(plan, &dual_coordinate_method, DUAL_PATIENCE);
    }
}

static method_plan plan_smooth(const objective *f, bool interior) {
    const method *main = method_for_smooth_model(f);
    const bool then_interior = interior && !(f->traits & TRAIT_QUADRATIC);
    method_plan plan = {0};
    if (main == &newton_method) {
        add_shortcut(&plan, f);
    }
    add_stage(&plan, main, then_interior ? NEWTON_PATIENCE : 0);
    if (then_interior) {
        add_stage(&plan, &interior_point_method, 0);
        add_stage(&plan, main, 0);
    } else if (main == &coordinate_method) {
        add_stage(&plan, &newton_method, 0);
    } else if (!penalty_is_absent(&f->g) && suits(&coordinate_method, f)) {
        add_stage(&plan, &coordinate_method, 0);
    }
    return plan;
}

static method_plan plan_kinked(const objective *f, bool interior) {
    method_plan plan = {0};
    if (suits(&dual_coordinate_method, f) &&
        objective_factor_work(f, f->size) > SMALL_FACTOR_WORK) {
        add_stage(&plan, &dual_coordinate_method, 0);
    }
    if (interior) {
        add_stage(&plan, &interior_point_method, 0);
    }
    add_stage(&plan, &multipliers_method, 0);
    return plan;
}

static method_plan plan_without_convexity(const objective *f) {
    const method *first_order = suits(&lbfgs_method, f)      ? &lbfgs_method
                                : suits(&nesterov_method, f) ? &nesterov_method
                                                             : &adam_method;
    if (suits(&newton_method, f) && f->size <= FORMULA_NEWTON_SIZE) {
        return (method_plan){{&newton_method, first_order}, {FORMULA_PATIENCE}};
    }
    return (method_plan){.methods = {first_order}};
}

static method_plan plan(const objective *f) {
    const bool interior = suits(&interior_point_method, f) && factor_passes(f) < INFINITY;
    return !(f->traits & TRAIT_CONVEX)  ? plan_without_convexity(f)
           : (f->traits & TRAIT_SMOOTH) ? plan_smooth(f, interior)
                                        : plan_kinked(f, interior);
}

/* Every stage may be reached, and keeps its memory. */
static method_footprint footprint(const descent_algorithm *algorithm, unsigned traits) {
    const bool plain = (traits & TRAIT_NO_PENALTY) == TRAIT_NO_PENALTY;
    const bool clipped = (traits & TRAIT_CLIPPED_LOSS) && !(traits & TRAIT_QUADRATIC);
    const method *const stages[] = {
        &newton_method,
        traits & TRAIT_CONVEX ? NULL : &lbfgs_method,
        (traits & TRAIT_LINEAR_MODEL) && !plain ? &coordinate_method : NULL,
        clipped ? &interior_point_method : NULL,
        (dual_coordinate_method.needs & ~traits) == 0 ? &dual_coordinate_method : NULL,
        (sampled_newton_method.needs & ~traits) == 0 ? &sampled_newton_method : NULL,
        traits & TRAIT_KINKED_LOSS ? &multipliers_method : NULL,
    };
    method_footprint total = {0};
    for (size_t k = 0; k < sizeof stages / sizeof(const method *); k++) {
        const method_footprint part =
            stages[k] ? stages[k]->footprint(algorithm, traits) : (method_footprint){0};
        total.vectors += part.vectors;
        total.row_vectors += part.row_vectors;
        total.data_copies = fmax(total.data_copies, part.data_copies);
        total.squares = fmax(total.squares, part.squares);
    }
    return total;
}

const method auto_method = {
    .about = {"auto", "chooses by loss, penalty, shape and sparsity; copes with unscaled columns",
              "every problem", NULL},
    .solves_programs = true,
    .footprint = footprint,
    .plan = plan,
};
