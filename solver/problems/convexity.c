#include "solver/problems/convexity.h"

#include "solver/linalg/cholesky.h"
#include "solver/linalg/matrix.h"
#include "solver/linalg/spectrum.h"
#include "solver/linalg/vector.h"
#include "solver/support/text.h"

/* A product such as A'WA, computed as a whole, is symmetric only to rounding. */
static const double ASYMMETRY = 1e-14;

/* A sparse matrix up to this side is spread out to be factored. */
enum { LARGEST_SPREAD_OUT = 6000 };

bool check_symmetry(const descent_matrix *P, const char *field, descent_error *error) {
    for (size_t i = 0; i < P->rows; i++) {
        const matrix_row row = matrix_row_at(P, i);
        for (size_t k = 0; k < row.count; k++) {
            const size_t j = row_column(row, k);
            const double mirrored = matrix_entry(P, j, i);
            if (row.values[k] != mirrored &&
                fabs(row.values[k] - mirrored) > ASYMMETRY * sqrt(fabs(matrix_entry(P, i, i))) *
                                                     sqrt(fabs(matrix_entry(P, j, j)))) {
                return reject(error, field,
                              "it is not symmetric: entry (%zu, %zu) is %.17g, but (%zu, %zu) is "
                              "%.17g; give both triangles, or say which with \"triangle\"",
                              i, j, row.values[k], j, i, mirrored);
            }
        }
    }
    return true;
}

static bool is_diagonally_dominant(const descent_matrix *P, double sign) {
    for (size_t i = 0; i < P->rows; i++) {
        const matrix_row row = matrix_row_at(P, i);
        const double diagonal = sign * matrix_entry(P, i, i);
        if (cblas_dasum((int)row.count, row.values, 1) > (2 + EIGENVALUE_FLOOR) * diagonal) {
            return false;
        }
    }
    return true;
}

static bool can_spread_out(const descent_matrix *P) {
    return !matrix_is_sparse(P) || P->rows <= LARGEST_SPREAD_OUT;
}

double convexity_bytes(const descent_matrix *P) {
    return sizeof(double) * (double)P->rows * (can_spread_out(P) ? (double)P->rows + 3 : 3);
}

convexity find_convexity(const descent_matrix *P, double sign, const linear_operator *product,
                         uint64_t seed, runtime *run) {
    if (is_diagonally_dominant(P, sign)) {
        return CONVEX;
    }
    const spectrum found = spectrum_of_operator(product, seed, run);
    const double allowance = EIGENVALUE_FLOOR * fmax(found.highest, 0);
    if (found.witness < -allowance) {
        return NOT_CONVEX;
    }
    if (!can_spread_out(P) || !isfinite(found.highest)) {
        return CONVEXITY_UNKNOWN;
    }
    arena scratch = {0};
    double *H = arena_matrix(&scratch, P->rows, P->rows);
    cholesky_outcome outcome = CHOLESKY_INTERRUPTED;
    if (H) {
        matrix_spread_out(P, sign, H);
        for (size_t j = 0; j < P->rows; j++) {
            H[j * (P->rows + 1)] += allowance;
        }
        outcome = cholesky(P->rows, P->rows, H, run);
    }
    run->memory.failed |= scratch.failed;
    arena_release(&scratch);
    return outcome == CHOLESKY_DONE           ? CONVEX
           : outcome == CHOLESKY_NOT_DEFINITE ? NOT_CONVEX
                                              : CONVEXITY_UNKNOWN;
}

void reject_as_not_convex(const descent_problem *problem, descent_error *error) {
    reject(error, "problem/P", "the problem is not convex: P has a %s eigenvalue",
           problem->maximize ? "positive" : "negative");
}
