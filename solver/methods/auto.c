/* The fastest way to a proof, chosen from the problem's traits and costs. */
#include "solver/methods/method.h"

/* Conjugate gradients seldom finish a quadratic in fewer passes than this. */
static const double ITERATIVE_PASSES = 100;

static const method *choose(const objective *f) {
    const bool factor_is_free = f->proof_needs_hessian && f->factor_work < INFINITY;
    if ((f->traits & TRAIT_QUADRATIC) &&
        (factor_is_free || f->factor_work <= ITERATIVE_PASSES * f->pass_work)) {
        return &direct_method;
    }
    return &newton_method; /* which moves from CG to a factor by itself if progress is poor */
}

static method_footprint footprint(const descent_algorithm *algorithm) {
    return newton_method.footprint(algorithm);
}

const method auto_method = {
    .about = {"auto", "chooses by loss, penalty, shape and sparsity; copes with unscaled columns",
              "every problem", NULL},
    .choose = choose,
    .footprint = footprint,
};
