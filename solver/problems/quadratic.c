/* f(x) = 1/2 x'Px + c.x + constant, on a simple set. A maximisation is turned upside down.
 *
 * For any step s, the plane with slope v = P (x + s) + c lies under f, and at x by 1/2 s'Ps. That
 * is the rows' side of the proof, and it rests on P being semidefinite. */
#include <float.h>

#include "solver/linalg/cholesky.h"
#include "solver/linalg/spectrum.h"
#include "solver/problems/check.h"
#include "solver/problems/convexity.h"
#include "solver/problems/problem.h"
#include "solver/problems/proof.h"
#include "solver/support/text.h"

/* The least slope, on scaled coordinates and relative to c, that makes a ray. */
static const double RAY_SLOPE = 1e-9;

/* A point that P shortens to this share may have run off along one. */
static const double NEARLY_FLAT = 1e-3;

enum { PROJECTIONS = 3 };

typedef struct {
    objective base;
    design P;
    double sign;
    double constant;
    double *c;
    double *spread; /* the root of the diagonal */
    double *product;
    double *gradient; /* at the point being certified */
    double *ray;
    double *proof_vectors;
} quadratic;

static quadratic *quadratic_of(objective *f) {
    return (quadratic *)f;
}

static double map_product(const void *context, size_t first, size_t count, double *z, double *u) {
    (void)u;
    const quadratic *q = context;
    for (size_t i = 0; i < count; i++) {
        q->product[first + i] = q->sign * z[i];
    }
    return 0;
}

static const double *times_P(quadratic *q, const double *v, bool accurate) {
    sweep request = {.x = v, .map = map_product, .context = q, .accurate = accurate};
    if (isnan(design_sweep(&q->P, &request))) { /* interrupted */
        request.accurate = false;
        design_sweep(&q->P, &request);
    }
    return q->product;
}

static double evaluate_with(quadratic *q, const double *x, double *gradient, bool accurate) {
    const double *product = times_P(q, x, accurate);
    exact_sum value = {q->constant, 0};
    for (size_t j = 0; j < q->base.size; j++) {
        gradient[j] = product[j] + q->c[j];
        exact_add_product(&value, x[j], product[j] / 2);
        exact_add_product(&value, x[j], q->c[j]);
    }
    return exact_total(value);
}

static double evaluate(objective *f, const double *x, double *gradient) {
    return evaluate_with(quadratic_of(f), x, gradient, false);
}

static double evaluate_accurately(objective *f, const double *x, double *gradient) {
    return evaluate_with(quadratic_of(f), x, gradient, true);
}

static void take_hessian(objective *f, const double *x, double damping) {
    (void)f, (void)x, (void)damping;
}

static void multiply_hessian(objective *f, const double *v, double *out) {
    vector_copy(f->size, times_P(quadratic_of(f), v, false), out);
}

static square_matrix dense_hessian(objective *f) {
    const quadratic *q = quadratic_of(f);
    if (!matrix_is_sparse(&q->P.A) && q->sign > 0) {
        return (square_matrix){q->P.A.values, matrix_stride(&q->P.A)};
    }
    if (!f->dense && (f->dense = arena_matrix(&f->run->memory, f->size, f->size))) {
        matrix_spread_out(&q->P.A, q->sign, f->dense);
    }
    return (square_matrix){f->dense, f->size};
}

static double factor_work(const objective *f, size_t count) {
    const bool warranted = f->size <= warranted_side(matrix_bytes(&((const quadratic *)f)->P.A));
    return warranted ? cholesky_work(count) : INFINITY;
}

static void multiply(void *context, const double *v, double *out) {
    multiply_hessian(context, v, out);
}

static curvature_range measure_curvature(objective *f, uint64_t seed) {
    const quadratic *q = quadratic_of(f);
    spectrum found = {NAN, NAN, NAN};
    if (f->size > EXACT_SPECTRUM_SIDE) {
        found = spectrum_of_operator(&(linear_operator){f->size, f, multiply, NULL}, seed, f->run);
    } else {
        arena scratch = {0};
        double *copy = arena_matrix(&scratch, f->size, f->size);
        if (copy) {
            matrix_spread_out(&q->P.A, q->sign, copy);
            found = spectrum_of_matrix(f->size, copy, f->run);
        }
        f->run->memory.failed |= scratch.failed;
        arena_release(&scratch);
    }
    return (curvature_range){found.highest, fmax(found.lowest, 0)};
}

/* ---- The proof ---- */

static double correct(proof *p, const double *step, int round) {
    (void)step;
    quadratic *q = quadratic_of(p->f);
    const double *product = times_P(q, p->step, round >= 2);
    vector_step(p->f->size, q->gradient, 1, product, p->v);
    return fabs(vector_dot(p->f->size, p->step, product)) / 2;
}

/* An l1 ball's price invites shrinking the dual point. But c is part of v, and cannot shrink. */
static double refuse_to_shrink(proof *p, double share) {
    (void)p, (void)share;
    return INFINITY;
}

/* Of a gradient, or of a direction, on coordinates scaled to a unit diagonal. */
static double scaled_norm(const objective *f, const double *v, bool direction) {
    double norm = 0;
    for (size_t j = 0; j < f->size; j++) {
        norm = length_of(norm, direction ? v[j] / f->scale[j] : v[j] * f->scale[j]);
    }
    return norm;
}

/* Keeps the part of the candidate that no bound stops, and scales it to a largest entry of 1. */
static bool is_ray(quadratic *q) {
    objective *f = &q->base;
    for (size_t j = 0; j < f->size; j++) {
        const coordinate_terms terms = penalty_terms(&f->g, j, 0);
        q->ray[j] = isinf(q->ray[j] > 0 ? terms.upper : terms.lower) ? q->ray[j] : 0;
    }
    const double largest = fabs(q->ray[cblas_idamax((int)f->size, q->ray, 1)]);
    vector_scale(f->size, largest > 0 ? 1 / largest : 0, q->ray);
    const double length = scaled_norm(f, q->ray, true);
    return scaled_norm(f, times_P(q, q->ray, true), false) <= RANK_TOLERANCE * length &&
           vector_dot(f->size, q->c, q->ray) < -RAY_SLOPE * scaled_norm(f, q->c, false) * length;
}

/* Projects the candidate on P's null space, and back within the bounds, a few times. */
static bool leads_to_ray(quadratic *q, proof *p) {
    objective *f = &q->base;
    for (int round = 0; !is_ray(q); round++) {
        vector_copy(f->size, q->product, p->slopes);
        if (round == PROJECTIONS || !system_solve_within(f, p->work_limit, 1e-8, p->slopes)) {
            return false;
        }
        vector_add(f->size, -1, p->slopes, q->ray);
    }
    return true;
}

/* The candidates are a coordinate that P leaves out, the point that Newton's step ran off to, and,
 * since that step ignores the bounds, x itself if it has run off already. */
static bool find_ray(quadratic *q, proof *p) {
    objective *f = &q->base;
    for (size_t j = 0; j < f->size; j++) {
        q->ray[j] = q->spread[j] == 0 ? -q->c[j] : 0;
    }
    if (is_ray(q)) {
        return true;
    }
    vector_step(f->size, p->x, 1, p->step, q->ray);
    if (leads_to_ray(q, p)) {
        return true;
    }
    vector_copy(f->size, p->x, q->ray);
    vector_step(f->size, q->gradient, -1, q->c, q->product);
    return scaled_norm(f, q->product, false) < NEARLY_FLAT * scaled_norm(f, q->ray, true) &&
           leads_to_ray(q, p);
}

static certificate certify(objective *f, const double *x, certificate_request request) {
    quadratic *q = quadratic_of(f);
    proof p = {.f = f, .x = x, .spread = q->spread, .correct = correct, .shrink = refuse_to_shrink};
    proof_attach(&p, q->proof_vectors);
    const double value = evaluate_with(q, x, q->gradient, true);
    double energy = 0;
    double magnitude = fabs(value);
    for (size_t j = 0; j < f->size; j++) {
        energy += x[j] * q->product[j];
        magnitude += fabs(x[j] * q->product[j]);
    }
    const double rounding = 2 * DBL_EPSILON * magnitude;
    p.noise = RANK_TOLERANCE * (sqrt(fabs(energy)) + scaled_norm(f, q->c, false));
    p.target = gap_target(f, request.tolerance, value) - rounding;
    p.work_limit = f->run->work + request.budget;
    vector_copy(f->size, q->gradient, p.v);
    double gap = proof_as_it_stands(&p, 0);
    bool unbounded = false;
    if (!(gap <= p.target)) {
        proof_choose_free(&p);
        gap = fmin(gap, proof_by_newton_step(&p));
        unbounded = f->proof_needs_hessian && !(gap <= p.target) && find_ray(q, &p);
    }
    return (certificate){.objective = value,
                         .gap = unbounded ? INFINITY : gap * (1 + 1e-10) + rounding,
                         .ray = unbounded ? q->ray : NULL};
}

#define SHARED_FUNCTIONS                                                                           \
    .evaluate = evaluate, .evaluate_accurately = evaluate_accurately,                              \
    .take_hessian = take_hessian, .multiply_hessian = multiply_hessian,                            \
    .dense_hessian = dense_hessian, .factor_work = factor_work

static const objective_type convex_type = {SHARED_FUNCTIONS, .measure_curvature = measure_curvature,
                                           .predict_gap = objective_promise, .certify = certify};

/* For a P that seems semidefinite, but is too large for that to be shown. */
static const objective_type unproved_type = {SHARED_FUNCTIONS,
                                             .measure_curvature = measure_curvature};

/* ---- Construction ---- */

static descent_shape shape(const descent_problem *problem) {
    return (descent_shape){
        problem->type == DESCENT_LINEAR ? problem->variable_count : problem->P.rows, 0};
}

static bool check_P(const descent_matrix *P, descent_error *error) {
    if (!check_matrix_shape(P, "problem/P", error)) {
        return false;
    }
    if (P->rows != P->columns) {
        return reject(error, "problem/P", "found %zu rows and %zu columns; give a square matrix",
                      P->rows, P->columns);
    }
    return check_matrix_indices(P, "problem/P", error) &&
           check_matrix_values(P, "problem/P", error) && check_symmetry(P, "problem/P", error);
}

static bool is_ball(descent_set set) {
    return set == DESCENT_L1_BALL || set == DESCENT_L2_BALL;
}

static bool check_constraint_rows(const descent_problem *problem, descent_error *error) {
    const descent_matrix *A = &problem->A;
    if (A->columns != shape(problem).coefficients) {
        return reject(error, "problem/A", "found %zu columns; give %zu, one for each variable",
                      A->columns, shape(problem).coefficients);
    }
    if (is_ball(problem->constraint.set)) {
        return reject(error, "problem/constraint",
                      "a ball cannot stand beside rows; give \"nonnegative\", a box or a simplex");
    }
    return check_matrix_shape(A, "problem/A", error) &&
           check_matrix_indices(A, "problem/A", error) &&
           check_matrix_values(A, "problem/A", error) &&
           check_bounds(problem->row_lower, problem->row_upper, A->rows, "problem", error);
}

static bool check(const descent_problem *problem, descent_error *error) {
    const size_t size = shape(problem).coefficients;
    if (problem->type == DESCENT_LINEAR && (size == 0 || size > MAX_DIMENSION)) {
        return reject(error, "problem/c", "found %zu variables; give from 1 to %zu", size,
                      MAX_DIMENSION);
    }
    return (problem->type == DESCENT_LINEAR || check_P(&problem->P, error)) &&
           (!problem->c || check_vector(problem->c, size, -INFINITY, "problem/c", error)) &&
           check_number(problem->constant, -INFINITY, "problem/constant", error) &&
           check_constraint(&problem->constraint, size, error) &&
           (problem->A.rows == 0 || check_constraint_rows(problem, error));
}

static unsigned traits(const descent_problem *problem) {
    if (problem->A.rows > 0) {
        return TRAIT_PROGRAM | TRAIT_ROWS;
    }
    return TRAIT_SMOOTH | TRAIT_HESSIAN | TRAIT_QUADRATIC | TRAIT_CONVEX | TRAIT_LIPSCHITZ |
           TRAIT_NO_L1 | constraint_traits(&problem->constraint) |
           (is_ball(problem->constraint.set) ? 0U : TRAIT_PROGRAM);
}

static double bytes(const descent_problem *problem, bool always_factors) {
    const bool linear = problem->type == DESCENT_LINEAR;
    const descent_matrix *P = &problem->P;
    const size_t size = shape(problem).coefficients;
    const double vectors = PROOF_VECTORS + 13 + (double)(linear ? 1 : design_chunk_count(P));
    return sizeof(double) * vectors * (double)(size + 8) + (linear ? 0 : convexity_bytes(P)) +
           objective_bytes(
               size, always_factors ||
                         size <= warranted_side(linear ? size * sizeof(int64_t) : matrix_bytes(P)));
}

static descent_matrix zero_matrix(size_t size, arena *memory) {
    return (descent_matrix){size, size, arena_vector(memory, 1),
                            .row_starts = arena_take(memory, size + 1, sizeof(int64_t)),
                            .indices = arena_take(memory, 1, sizeof(int32_t))};
}

static void set_terms(quadratic *q, const descent_problem *problem) {
    objective *f = &q->base;
    double largest = 0;
    for (size_t j = 0; j < f->size; j++) {
        const coordinate_terms terms = penalty_terms(&f->g, j, 0);
        q->c[j] = problem->c ? q->sign * problem->c[j] : 0;
        q->spread[j] = sqrt(fmax(0, q->sign * matrix_entry(&q->P.A, j, j)));
        largest = fmax(largest, q->spread[j]);
        f->proof_needs_hessian |= terms.upper - terms.lower == INFINITY;
    }
    for (size_t j = 0; j < f->size; j++) {
        f->scale[j] = 1 / (q->spread[j] > 0 ? q->spread[j] : largest > 0 ? largest : 1);
    }
    penalty_prox(&f->g, 0, NULL, q->ray);
    f->reference = fabs(evaluate(f, q->ray, q->gradient));
    f->certify_work = 25 * f->pass_work + fmin(factor_work(f, f->size), 100 * f->pass_work);
}

static descent_code create(const descent_problem *problem, uint64_t seed, runtime *run,
                           objective **created, descent_error *error) {
    arena *memory = &run->memory;
    const size_t size = shape(problem).coefficients;
    const descent_matrix matrix =
        problem->type == DESCENT_LINEAR ? zero_matrix(size, memory) : problem->P;
    quadratic *q = arena_take(memory, 1, sizeof *q);
    if (!q || memory->failed || !design_init(&q->P, &matrix, false, 1, run)) {
        return DESCENT_OUT_OF_MEMORY;
    }
    q->base = (objective){.run = run,
                          .size = size,
                          .traits = traits(problem),
                          .floor = -INFINITY,
                          .pass_work = q->P.pass_work};
    q->sign = problem->maximize ? -1 : 1;
    q->constant = q->sign * problem->constant;
    q->c = arena_vector(memory, size);
    q->spread = arena_vector(memory, size);
    q->product = arena_vector(memory, size);
    q->gradient = arena_vector(memory, size);
    q->ray = arena_vector(memory, size);
    q->proof_vectors = arena_matrix(memory, PROOF_VECTORS, size);
    if (!penalty_init(&q->base.g, &problem->constraint, size, 1, memory) ||
        !objective_prepare(&q->base)) {
        return DESCENT_OUT_OF_MEMORY;
    }
    const linear_operator P = {size, q, multiply, NULL};
    const convexity found = find_convexity(&matrix, q->sign, &P, seed, run);
    if (found == NOT_CONVEX) {
        reject_as_not_convex(problem, error);
        return DESCENT_INVALID;
    }
    q->base.type = found == CONVEX ? &convex_type : &unproved_type;
    set_terms(q, problem);
    *created = &q->base;
    return memory->failed ? DESCENT_OUT_OF_MEMORY : DESCENT_OK;
}

const problem_kind quadratic_kind = {check, shape, traits, bytes, create, NULL};
