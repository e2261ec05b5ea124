/* The sparse factorisation, on matrices from very sparse to dense. */
#include "solver/linalg/ldl.h"
#include "tests/support/solving.h"

/* Symmetric, with nothing between the last third's rows. The diagonal makes it quasi-definite. */
static descent_matrix random_matrix(size_t size, double density, double *diagonal) {
    random_stream stream = {size};
    double *values = new_vector(size * size);
    const size_t positives = size - size / 3;
    for (size_t i = 0; i < size; i++) {
        diagonal[i] = i < positives ? 1 : -0.5;
        for (size_t j = 0; j < i && j < positives; j++) {
            const double entry =
                random_signed(&stream) < 2 * density - 1 ? sample_normal(&stream) : 0;
            values[i * size + j] = values[j * size + i] = entry;
            diagonal[i] += i < positives ? fabs(entry) : 0;
            diagonal[j] += i < positives ? fabs(entry) : 0;
        }
    }
    return sparse_copy(&case_memory, &(descent_matrix){size, size, .values = values});
}

static void expect_solves(size_t size, double density, bool with_early) {
    begin_case("size %zu, density %g", size, density);
    double *diagonal = new_vector(size);
    const descent_matrix K = random_matrix(size, density, diagonal);
    bool *early = arena_take(&case_memory, size, sizeof *early);
    random_stream stream = {1};
    const double *side = sample_vector(&case_memory, &stream, size);
    double *x = new_vector(size);
    runtime run = {0};
    sparse_factor F;
    require(early);
    memset(early, with_early, size / 2);
    require(ldl_init(&F, &K, size - size / 3, early, &run, &case_memory) &&
            ldl_factor(&F, diagonal));
    ldl_solve(&F, side, x);
    expect(F.lost_pivots == 0, "%zu pivots were lost", F.lost_pivots);
    expect_at_most((double)F.pattern.nodes[F.pattern.count].panel,
                   pattern_entries(&K) + MAX_PANEL_WIDTH * (double)size / 2);
    for (size_t i = 0; i < size; i++) {
        double product = diagonal[i] * x[i];
        for (int64_t k = K.row_starts[i]; k < K.row_starts[i + 1]; k++) {
            product += K.values[k] * x[K.indices[k]];
        }
        expect_near(product, side[i], 1e-10);
    }
}

SOLVER_TEST(a_factor_solves_its_matrix) {
    static const size_t sizes[] = {1, 2, 9, 40, 131, 600};
    static const double densities[] = {0, 0.004, 0.02, 0.2, 1};
    for (size_t k = 0; k < COUNT(sizes) * COUNT(densities); k++) {
        expect_solves(sizes[k / COUNT(densities)], densities[k % COUNT(densities)], k % 2);
    }
}

static bool stop_at_once(void *context) {
    (void)context;
    return true;
}

SOLVER_TEST(a_long_factorisation_can_be_stopped) {
    enum { SIZE = 900 };
    double *diagonal = new_vector(SIZE);
    const descent_matrix K = random_matrix(SIZE, 1, diagonal);
    runtime run = {0};
    sparse_factor F;
    require(ldl_init(&F, &K, SIZE - SIZE / 3, NULL, &run, &case_memory));
    run.poll = stop_at_once;
    expect(!ldl_factor(&F, diagonal), "it ran to the end");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_factor_solves_its_matrix),
        cmocka_unit_test(a_long_factorisation_can_be_stopped),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
