#include "solver/linalg/factor.h"

#include <lapacke.h>
#include <stdlib.h>

#include "solver/linalg/cholesky.h"
#include "solver/support/random.h"

/* Refinement gains several digits a round as long as the scaled H has no eigenvalue below this. */
static const double CHOLESKY_FLOOR = 1e-10;

enum { PIVOT_BLOCK = 32, SCRATCH_VECTORS = PIVOT_BLOCK + 3 };

/* One block of pivoted QR. LAPACKE has only the whole of it, which could not be interrupted. */
void dlaqps_(const int *rows, const int *columns, const int *offset, const int *wanted, int *done,
             double *A, const int *stride, int *order, double *reflectors, double *norms,
             double *exact_norms, double *auxiliary, double *F, const int *F_stride);

bool factor_init(factor *F, size_t size, arena *memory) {
    *F = (factor){.size = size};
    F->R = arena_reserve(memory, size, size * sizeof(double));
    F->scale = arena_vector(memory, size);
    F->order = arena_take(memory, size, sizeof *F->order);
    F->reflectors = arena_vector(memory, size);
    F->scratch = arena_matrix(memory, SCRATCH_VECTORS, size);
    return !memory->failed;
}

double factor_bytes(size_t size) {
    return sizeof(double) * (double)size * ((double)size + SCRATCH_VECTORS + 3) +
           gram_scratch_bytes(size);
}

/* The vector is scaled into the range of a float and back. */
static void solve_single(const factor *F, double *vector) {
    const int size = (int)F->size;
    const double largest = fabs(vector[cblas_idamax(size, vector, 1)]);
    float *rough = (float *)(F->scratch + F->size);
    for (size_t j = 0; j < F->size; j++) {
        rough[j] = largest > 0 ? (float)(vector[j] / largest) : 0;
    }
    cblas_strsv(CblasColMajor, CblasUpper, CblasTrans, CblasNonUnit, size, (float *)F->R, size,
                rough, 1);
    cblas_strsv(CblasColMajor, CblasUpper, CblasNoTrans, CblasNonUnit, size, (float *)F->R, size,
                rough, 1);
    for (size_t j = 0; j < F->size; j++) {
        vector[j] = largest * rough[j];
    }
}

static void solve_triangles(const factor *F, double *vector) {
    if (F->single) {
        solve_single(F, vector);
        return;
    }
    cblas_dtrsv(CblasColMajor, CblasUpper, CblasTrans, CblasNonUnit, (int)F->rank, F->R,
                (int)F->size, vector, 1);
    cblas_dtrsv(CblasColMajor, CblasUpper, CblasNoTrans, CblasNonUnit, (int)F->rank, F->R,
                (int)F->size, vector, 1);
}

/* ---- Cholesky ---- */

/* Adds the ridge and scales the diagonal to 1. A column of zeros is left standing alone. */
static void equilibrate_gram(factor *F, const double *ridge) {
    F->single = false;
    for (size_t j = 0; j < F->size; j++) {
        double *column = F->R + j * F->size;
        const double diagonal = column[j] + ridge[j];
        F->scale[j] = diagonal > 0 && diagonal < INFINITY ? 1 / sqrt(diagonal) : 0;
        for (size_t i = 0; i < j; i++) {
            column[i] = column[i] * F->scale[i] * F->scale[j];
        }
        column[j] = 1;
    }
}

/* By inverse iteration. Only the order of magnitude matters, which three rounds find. */
static double least_eigenvalue(const factor *F) {
    random_stream stream = {0};
    double *vector = F->scratch;
    for (size_t j = 0; j < F->size; j++) {
        vector[j] = random_signed(&stream);
    }
    double norm = vector_norm(F->size, vector);
    for (int round = 0; round < 3; round++) {
        vector_scale(F->size, 1 / norm, vector);
        solve_triangles(F, vector);
        norm = vector_norm(F->size, vector);
    }
    return 1 / norm;
}

/* ---- QR ---- */

static void equilibrate_triangle(factor *F) {
    for (size_t j = 0; j < F->size; j++) {
        double *column = F->R + j * F->size;
        const double norm = vector_norm(j + 1, column);
        F->scale[j] = norm > 1e-150 ? 1 / norm : 0;
        vector_scale(j + 1, F->scale[j], column);
    }
}

/* Factors R again with pivoting, until the columns that are left depend on those taken. */
static bool reveal_rank(factor *F, runtime *run) {
    const int size = (int)F->size;
    double *norms = F->scratch;
    double *exact_norms = norms + F->size;
    double *auxiliary = exact_norms + F->size;
    for (size_t j = 0; j < F->size; j++) {
        F->order[j] = (int)j + 1;
        norms[j] = exact_norms[j] = F->scale[j] > 0;
    }
    F->rank = 0;
    for (int offset = 0, done = 0; offset < size && F->rank == (size_t)offset; offset += done) {
        if (runtime_interrupted(run)) {
            return false;
        }
        const int left = size - offset;
        const int wanted = left < PIVOT_BLOCK ? left : PIVOT_BLOCK;
        dlaqps_(&size, &left, &offset, &wanted, &done, F->R + F->rank * F->size, &size,
                F->order + offset, F->reflectors + offset, norms + offset, exact_norms + offset,
                auxiliary, auxiliary + F->size, &left);
        while (F->rank < (size_t)offset + (size_t)done &&
               fabs(F->R[F->rank * (F->size + 1)]) > RANK_TOLERANCE) {
            F->rank++;
        }
    }
    return true;
}

static bool factor_by_qr(factor *F, const weighted_design *B, const double *ridge) {
    vector_zero(F->size * F->size, F->R);
    for (size_t j = 0; j < F->size; j++) {
        F->R[j * (F->size + 1)] = sqrt(ridge[j]);
    }
    if (!gram_add_rows_to_triangle(B, F->R)) {
        return false;
    }
    equilibrate_triangle(F);
    if (!reveal_rank(F, B->D->run)) {
        return false;
    }
    /* [R11 R12] = [T 0] Z, with Z orthogonal: what the least solution needs. */
    if (F->rank > 0 && F->rank < F->size) {
        LAPACKE_dtzrzf_work(LAPACK_COL_MAJOR, (int)F->rank, (int)F->size, F->R, (int)F->size,
                            F->reflectors, F->scratch, (int)(PIVOT_BLOCK * F->size));
    }
    B->D->run->work += 10 * cholesky_work(F->size);
    return true;
}

bool factor_gram(factor *F, const weighted_design *B, const double *ridge) {
    equilibrate_gram(F, ridge);
    const cholesky_outcome outcome = cholesky(F->size, F->size, F->R, B->D->run);
    if (outcome == CHOLESKY_INTERRUPTED) {
        return false;
    }
    F->rank = F->size;
    F->shift = 0;
    F->smallest = outcome == CHOLESKY_DONE ? least_eigenvalue(F) : 0;
    F->pivoted = !(F->smallest > CHOLESKY_FLOOR);
    if (F->pivoted) {
        F->smallest = 0;
        return factor_by_qr(F, B, ridge);
    }
    return true;
}

/* Rounding moves the eigenvalues by about this much, times the matrix's Frobenius norm. */
static const double SINGLE_ERROR = 2e-7;

/* As equilibrate_gram. Returns the square of the Frobenius norm. */
static double equilibrate_single(factor *F, const double *ridge) {
    double squares = 0;
    for (size_t j = 0; j < F->size; j++) {
        float *column = (float *)F->R + j * F->size;
        const double diagonal = column[j] + ridge[j];
        F->scale[j] = diagonal > 0 && diagonal < INFINITY ? 1 / sqrt(diagonal) : 0;
        for (size_t i = 0; i < j; i++) {
            column[i] = (float)(column[i] * F->scale[i] * F->scale[j]);
        }
        column[j] = 1;
        squares += 2 * (double)cblas_sdot((int)j, column, 1, column, 1) + 1;
    }
    F->single = true;
    return squares;
}

bool factor_roughly(factor *F, const weighted_design *B, const double *ridge) {
    if (!gram_form_single(B, (float *)F->R)) {
        return false;
    }
    const double squares = equilibrate_single(F, ridge);
    F->rank = F->size;
    F->pivoted = false;
    F->shift = 0;
    F->smallest = cholesky_single(F->size, (float *)F->R, B->D->run) == CHOLESKY_DONE
                      ? least_eigenvalue(F)
                      : 0;
    return F->smallest > 100 * SINGLE_ERROR * sqrt(squares);
}

bool factor_shifted(factor *F, const double *ridge, runtime *run) {
    equilibrate_gram(F, ridge);
    F->rank = F->size;
    F->pivoted = false;
    F->smallest = 0;
    return cholesky_shifted(F->size, F->R, &F->shift, run);
}

/* ---- Using a factor ---- */

static void rotate(const factor *F, char transpose, double *vector) {
    if (F->rank > 0 && F->rank < F->size) {
        double work = 0;
        LAPACKE_dormrz_work(LAPACK_COL_MAJOR, 'L', transpose, (int)F->size, 1, (int)F->rank,
                            (int)(F->size - F->rank), F->R, (int)F->size, F->reflectors, vector,
                            (int)F->size, &work, 1);
    }
}

static void solve_pivoted(const factor *F, double *vector) {
    double *permuted = F->scratch;
    for (size_t j = 0; j < F->size; j++) {
        permuted[j] = vector[F->order[j] - 1];
    }
    rotate(F, 'N', permuted);
    solve_triangles(F, permuted);
    vector_zero(F->size - F->rank, permuted + F->rank);
    rotate(F, 'T', permuted);
    for (size_t j = 0; j < F->size; j++) {
        vector[F->order[j] - 1] = permuted[j];
    }
}

void factor_solve(const factor *F, double *vector) {
    vector_multiply(F->size, F->scale, vector);
    if (F->pivoted) {
        solve_pivoted(F, vector);
    } else {
        solve_triangles(F, vector);
    }
    vector_multiply(F->size, F->scale, vector);
}

static int compare_columns(const void *first, const void *second) {
    const size_t a = *(const size_t *)first;
    const size_t b = *(const size_t *)second;
    return (a > b) - (a < b);
}

size_t factor_dependent_columns(const factor *F, size_t *columns) {
    size_t count = 0;
    for (size_t j = 0; j < F->size; j++) {
        if (F->pivoted ? j >= F->rank : F->scale[j] == 0) {
            columns[count++] = F->pivoted ? (size_t)F->order[j] - 1 : j;
        }
    }
    qsort(columns, count, sizeof *columns, compare_columns);
    return count;
}
