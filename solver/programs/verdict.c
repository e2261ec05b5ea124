#include "solver/programs/verdict.h"

#include <float.h>

#include "solver/linalg/vector.h"
#include "solver/problems/penalty.h"

/* A ray must be exact for data whose every entry is within this share of the one sent, and must
 * gain by more than such a change could take away. Zeros stay zeros, so units do not matter. */
static const double RAY_ERROR = 1e-10;

/* A candidate that misses by no more than this gets so many rounds of repair. */
static const double MENDABLE_FLAW = 1e-6;
enum { REPAIRS = 12 };

typedef struct {
    double sum;
    double mass; /* of the terms' magnitudes */
} weighed_sum;

static inline void add_term(weighed_sum *total, double term) {
    total->sum += term;
    total->mass += fabs(term);
}

static inline weighed_sum product_of(matrix_row row, const double *v) {
    weighed_sum total = {0};
    for (size_t k = 0; k < row.count; k++) {
        add_term(&total, row.values[k] * v[row.indices[k]]);
    }
    return total;
}

/* NaN wins, so that it can never pass for small. */
static inline double worse(double a, double b) {
    return a > b || isnan(a) ? a : b;
}

/* The bound that a multiplier of this sign belongs to. */
static inline double bound_for(const program *p, size_t i, double multiplier) {
    return multiplier > 0 ? p->lower[i] : multiplier < 0 ? p->upper[i] : 0;
}

/* ---- Points ---- */

static void judge_rows(const program *p, const double *x, const double *duals, verdict *found) {
    double largest = 0;
    for (size_t i = p->variables; i < p->size; i++) {
        const weighed_sum row = product_of(program_by_variable(p, i), x);
        const double nearest = held_between(row.sum, p->lower[i], p->upper[i]);
        const double residual = fabs(row.sum - nearest);
        const bool bounded = isfinite(p->lower[i]) || isfinite(p->upper[i]);
        largest = bounded ? worse(largest, worse(fabs(row.sum), fabs(nearest))) : largest;
        found->primal_residual = worse(found->primal_residual, residual);
        found->local_primal = worse(found->local_primal, residual / (1 + row.mass));
        found->violation = worse(found->violation, residual / (1 + fabs(nearest)));
        found->doubt += residual * fabs(duals[i]);
    }
    found->primal_residual /= 1 + largest;
}

static void put_in_set(const program *p, double *x) {
    for (size_t j = 0; j < p->variables; j++) {
        x[j] = held_between(x[j], p->lower[j], p->upper[j]);
    }
    const double total = p->simplex ? vector_sum(p->variables, x) : 0;
    for (size_t j = 0; p->simplex && j < p->variables; j++) {
        x[j] = p->lower[p->size - 1] * (total > 0 ? x[j] / total : 1 / (double)p->variables);
    }
}

verdict judge_point(const program *p, double *x, double *duals) {
    verdict found = {0};
    exact_sum objective = {p->constant, 0};
    exact_sum dual_objective = objective;
    for (size_t i = 0; i < p->size; i++) {
        duals[i] = isinf(bound_for(p, i, duals[i])) ? 0 : duals[i];
        exact_add(&dual_objective, duals[i] * bound_for(p, i, duals[i]));
    }
    put_in_set(p, x);
    double largest = 0;
    for (size_t j = 0; j < p->variables; j++) {
        weighed_sum curve = product_of(program_by_variable(p, j), x);
        add_term(&curve, p->diagonal[j] * x[j]);
        const weighed_sum price = product_of(program_by_row(p, j), duals);
        const double residual = fabs(curve.sum + p->c[j] - price.sum - duals[j]);
        exact_add(&objective, x[j] * (p->c[j] + curve.sum / 2));
        exact_add(&dual_objective, -x[j] * curve.sum / 2);
        largest = worse(worse(largest, worse(fabs(curve.sum), fabs(p->c[j]))),
                        worse(fabs(price.sum), fabs(duals[j])));
        found.dual_residual = worse(found.dual_residual, residual);
        found.local_dual =
            worse(found.local_dual, residual / (1 + curve.mass + fabs(p->c[j]) + price.mass));
        found.doubt += residual * fabs(x[j]);
    }
    found.dual_residual /= 1 + largest;
    found.objective = exact_total(objective);
    found.dual_objective = exact_total(dual_objective);
    judge_rows(p, x, duals, &found);
    return found;
}

/* ---- Rays ---- */

/* A ray's entries are some of a point's, and it must meet a condition for each of the others:
 *   multipliers y: every z = -A'y has the sign of a bound that exists;
 *   a direction d: P d is 0, and every A d leads away from its row's bounds. */
typedef struct {
    const program *p;
    bool direction;
    size_t first; /* of its entries */
    size_t end;
    size_t conditions;
} ray_kind;

typedef struct {
    bool gains;
    double flaw; /* the worst miss of a condition, over what entries of 1 could make of it */
} ray_check;

static matrix_row terms_of(const ray_kind *kind, size_t i) {
    return (kind->direction ? program_by_variable : program_by_row)(kind->p, i);
}

static weighed_sum condition_at(const ray_kind *kind, size_t i, const double *ray) {
    weighed_sum total = product_of(terms_of(kind, i), ray);
    if (kind->direction && i < kind->end) {
        add_term(&total, kind->p->diagonal[i] * ray[i]);
    }
    return total;
}

static double size_of_condition(const ray_kind *kind, size_t i) {
    const matrix_row row = terms_of(kind, i);
    double total = kind->direction ? kind->p->diagonal[i] : 0;
    for (size_t k = 0; k < row.count; k++) {
        total += fabs(row.values[k]);
    }
    return total;
}

static bool is_missed(const ray_kind *kind, size_t i, weighed_sum total) {
    const bool unbounded = isinf(bound_for(kind->p, i, -total.sum));
    return !(fabs(total.sum) <= RAY_ERROR * total.mass) &&
           (kind->direction ? i < kind->end || !unbounded : unbounded);
}

/* A direction gains -c.d. Multipliers gain the least that the bounds allow y.Ax + z.x, which is 0.
 */
static ray_check check_ray(const ray_kind *kind, const double *ray) {
    const program *p = kind->p;
    weighed_sum gain = {0};
    double miss = 0;

    for (size_t i = kind->first; i < kind->end; i++) {
        add_term(&gain, ray[i] * (kind->direction ? -p->c[i] : bound_for(p, i, ray[i])));
    }
    for (size_t i = 0; i < kind->conditions; i++) {
        const weighed_sum total = condition_at(kind, i, ray);
        const double bound = kind->direction ? INFINITY : bound_for(p, i, -total.sum);
        miss = is_missed(kind, i, total)
                   ? worse(miss, fmax(DBL_MIN, fabs(total.sum) / size_of_condition(kind, i)))
                   : miss;

        if (isfinite(bound)) {
            gain.sum -= total.sum * bound;
            gain.mass += fabs(total.sum) > RAY_ERROR * total.mass ? total.mass * fabs(bound) : 0;
        }
    }
    return (ray_check){gain.sum > 4 * RAY_ERROR * gain.mass, miss};
}

/* Shrinks the entries that make a condition miss, until it is met. That may spoil others. */
static void repair(const ray_kind *kind, double *ray) {
    for (size_t i = 0; i < kind->conditions; i++) {
        const weighed_sum total = condition_at(kind, i, ray);
        const matrix_row row = terms_of(kind, i);
        if (is_missed(kind, i, total)) {
            const double kept = (total.mass - fabs(total.sum)) / (total.mass + fabs(total.sum));
            const double share = kept > 0.5 ? kept : 0;
            for (size_t k = 0; k < row.count; k++) {
                ray[row.indices[k]] *=
                    (row.values[k] * ray[row.indices[k]] > 0) == (total.sum > 0) ? share : 1;
            }
            if (kind->direction && i < kind->end && kind->p->diagonal[i] * ray[i] * total.sum > 0) {
                ray[i] *= share;
            }
        }
    }
}

static bool normalise(const ray_kind *kind, double *ray) {
    double largest = 0;
    for (size_t i = kind->first; i < kind->end; i++) {
        largest = worse(largest, fabs(ray[i]));
    }
    for (size_t i = kind->first; i < kind->end; i++) {
        ray[i] /= largest;
    }
    return largest > 0 && largest < INFINITY;
}

/* A method's ray comes with small entries that are no part of it, so ever fewer are left out. */
static bool find_proof(const ray_kind *kind, double *ray, double *trial) {
    static const double floors[] = {1e-4, 1e-7, 1e-10, 0};
    ray_check found = normalise(kind, ray) ? check_ray(kind, ray) : (ray_check){0};
    if (!found.gains || !(found.flaw <= MENDABLE_FLAW)) {
        return false;
    }
    for (size_t k = 0; k < sizeof floors / sizeof *floors; k++) {
        for (size_t i = kind->first; i < kind->end; i++) {
            trial[i] = fabs(ray[i]) > floors[k] ? ray[i] : 0;
        }
        found = check_ray(kind, trial);
        for (int round = 0; round < REPAIRS && found.gains && found.flaw > 0; round++) {
            repair(kind, trial);
            found = normalise(kind, trial) ? check_ray(kind, trial) : (ray_check){0};
        }
        if (found.gains && found.flaw == 0) {
            vector_copy(kind->end - kind->first, trial + kind->first, ray + kind->first);
            return true;
        }
    }
    return false;
}

bool proves_infeasible(const program *p, double *ray, double *scratch) {
    for (size_t i = p->variables; i < p->size; i++) {
        ray[i] = isinf(bound_for(p, i, ray[i])) ? 0 : ray[i];
    }
    return find_proof(&(ray_kind){p, false, p->variables, p->size, p->variables}, ray, scratch);
}

bool proves_unbounded(const program *p, double *ray, double *scratch) {
    for (size_t j = 0; j < p->variables; j++) {
        ray[j] = isinf(bound_for(p, j, -ray[j])) ? ray[j] : 0;
    }
    return find_proof(&(ray_kind){p, true, 0, p->variables, p->size}, ray, scratch);
}
