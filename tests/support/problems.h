/* Seeded random problems, most of them with a minimum that is known by construction. */
#ifndef TESTS_SUPPORT_PROBLEMS_H
#define TESTS_SUPPORT_PROBLEMS_H

#include "tests/support/samples.h"

typedef enum { NO_PENALTY, L1, L2, L1_AND_L2, BY_COLUMN, PENALTY_COUNT } penalty_kind;

enum { LOSS_COUNT = 9, SET_COUNT = DESCENT_L1_BALL + 1 };

/* Indexed as descent_loss_at is. */
const char *loss_at(size_t index);

typedef struct {
    const char *loss; /* a fit's; or "least_squares" or "quadratic", for those types */
    penalty_kind penalty;
    descent_set set;
    bool sparse;
    bool intercept;
    bool weights; /* of which some are 0 */
    bool offset;
    size_t rows;    /* 0 means 40 */
    size_t columns; /* 0 means 6 */
    double density; /* 0 means 0.6 */
    uint64_t seed;
} recipe;

/* The recipe in a few words. The text lasts until the next call. */
const char *recipe_name(recipe r);

/* With noisy targets, so that classes overlap. */
descent_problem random_problem(arena *memory, recipe r);

typedef struct {
    descent_problem problem;
    const double *x; /* a minimiser; NULL for "multinomial" */
    double minimum;  /* NaN for that one */
} planted;

/* The point is chosen first, and the data is then bent until the point is optimal. That takes an
 * offset, and weights too if there is an intercept, whatever the recipe says. */
planted planted_problem(arena *memory, recipe r);

/* Every loss with every penalty and set, as the index runs up to RECIPE_COUNT. The rest is drawn
 * from the seed. */
enum { RECIPE_COUNT = LOSS_COUNT * PENALTY_COUNT * SET_COUNT };
recipe recipe_at(size_t index, uint64_t seed);

#endif
