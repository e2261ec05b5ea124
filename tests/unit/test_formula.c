/* Formulas: their values and derivatives, and the faults that are found in them. */
#include "tests/support/check.h"

#include "solver/problems/problem.h"
#include "solver/support/text.h"
#include "tests/support/samples.h"

#define NUMBERS(...) ((const double[]){__VA_ARGS__})
#define COLUMN(...)                                                                                \
    { COUNT(NUMBERS(__VA_ARGS__)), 1, .values = NUMBERS(__VA_ARGS__) }

enum { SIZE = 7 };

static const descent_symbol variables[] = {
    {"s", 0, COLUMN(2)}, {"x", 1, COLUMN(1, 2, 3)}, {"t", 0, COLUMN(3)}, {"y", 1, COLUMN(4, 5)}};

/* S is A, sparse. W is A too, inside wider rows. */
static const descent_symbol constants[] = {
    {"n", 0, COLUMN(3)},
    {"b", 1, COLUMN(1, -1)},
    {"weights", 1, COLUMN(0.5, 0.25, 2)},
    {"A", 2, {2, 3, .values = NUMBERS(1, 0, 2, 0, 3, -1)}},
    {"W", 2, {2, 3, NUMBERS(1, 0, 2, NAN, 0, 3, -1, NAN), .stride = 4}},
    {"S",
     2,
     {2, 3, NUMBERS(1, 2, 3, -1), 0, (const int64_t[]){0, 2, 4}, (const int32_t[]){0, 2, 1, 2}}},
};

static descent_problem problem_of(const char *formula) {
    return (descent_problem){.type = DESCENT_FORMULA,
                             .formula = formula,
                             .variables = variables,
                             .variable_count = COUNT(variables),
                             .constants = constants,
                             .constant_count = COUNT(constants)};
}

static objective *compiled(const char *formula, runtime *run) {
    const descent_problem problem = problem_of(formula);
    descent_error error;
    objective *f = NULL;
    if (!formula_kind.check(&problem, &error) ||
        formula_kind.create(&problem, 0, run, &f, &error) != DESCENT_OK) {
        give_up("%.100s: %s", formula, error.message);
    }
    assert_at_most((double)run->memory.bytes, formula_kind.bytes(&problem, false));
    return f;
}

static double value_at_start(const char *formula) {
    runtime run = {0};
    double gradient[SIZE];
    objective *f = compiled(formula, &run);
    const double value = f->type->evaluate(f, f->start, gradient);
    arena_release(&run.memory);
    return value;
}

static descent_error refusal(const descent_problem *problem) {
    descent_error error;
    if (formula_kind.check(problem, &error)) {
        give_up("%.100s was accepted", problem->formula);
    }
    return error;
}

/* ---- Values ---- */

typedef struct {
    const char *formula;
    double value;
} worked_value;

static void check_values(const worked_value *cases, size_t count, double tolerance) {
    for (size_t k = 0; k < count; k++) {
        const double found = value_at_start(cases[k].formula);
        if (!(fabs(found - cases[k].value) <= tolerance * fabs(cases[k].value))) {
            give_up("%s is %.17g, not %.17g", cases[k].formula, found, cases[k].value);
        }
    }
}

TEST(precedence_is_pythons) {
    static const worked_value cases[] = {
        {"-s^2", -4},        {"(-s)^2", 4},      {"s^-1", 0.5},         {"2^-1 * s", 1},
        {"s^3^2", 512},      {"(s^3)^2", 64},    {"-2^-s", -0.25},      {"s^-t^2", 1.0 / 512},
        {"s - t - 1", -2},   {"12 / s / t", 2},  {"12 / s * t", 18},    {"1 + s * t", 7},
        {"s - -t", 5},       {"+-+s * -t", 6},   {"s * t^2", 18},       {"-x[1]^2", -4},
        {"2^x[-1]", 8},      {"x @ x^2", 36},    {"x @ x * s + 1", 29}, {"1 / s * x @ x", 7},
        {" s\n+\tt\r\n", 5}, {"-A @ x @ b", -4}, {"b @ A @ x / s", 2},  {"(2 * A @ x)[0]", 14},
    };
    check_values(cases, COUNT(cases), 0);
}

TEST(numbers_are_read_exactly) {
    static const worked_value cases[] = {{"s * .5", 1},
                                         {"s * 5.", 10},
                                         {"s * 0.1", 0.2},
                                         {"s * 1.25e3", 2500},
                                         {"s * 1E-3", 0.002},
                                         {"s * 12.5e+1", 250},
                                         {"s * 4.9e-324", 1e-323},
                                         {"s * 1e-9999999999", 0}};
    check_values(cases, COUNT(cases), 0);
}

TEST(functions_and_shapes_give_worked_values) {
    const worked_value cases[] = {
        {"abs(s - t)", 1},
        {"sqrt(8 * s)", 4},
        {"exp(s) + log(t)", exp(2) + log(3)},
        {"sin(pi / s) + cos(t) + tanh(s)", 1 + cos(3) + tanh(2)},
        {"softplus(s) + softplus(-t)", log(1 + exp(2)) + log(1 + exp(-3))},
        {"logsumexp(y)", log(exp(4) + exp(5))},
        {"max(x) + 10 * min(x)", 13},
        {"sum(max(x, s)) + 10 * sum(min(weights, x))", 34.5},
        {"norm1(x - 2) + norm2(y - 1)", 7},
        {"norm2(x)^2 + norm2(y - 1)^3", 139},
        {"norm2(y - 1) * s^2", 20},
        {"dot(x, weights)", 7},
        {"sum(s) + norm2(-t) + max(s)", 7},
        {"sum(1 / x + x^x + s^x)", 11.0 / 6 + 32 + 14},
        {"x[0] + 10 * x[-1] + 100 * x[n - 2] + 1000 * (x + 1)[-3]", 2231},
        {"sum(x[1:]) + 10 * sum(x[:-1]) + 100 * sum(x[-9:9]) + 1000 * x[:][1:2][0]", 2635},
        {"sum(A @ x) + sum(S @ x) + sum(W @ x) + sum(dot(A, x))", 40},
        {"y @ A @ x + y @ S @ x + y @ W @ x", 129},
        {"x @ A.T @ y + x.T @ (S.T @ y) + y @ A.T.T @ x", 129},
        {"sum(s * A / 4 @ x) + sum(y @ (S * t))", 71},
        {"s * sum(exp(A @ weights - b))", 2 * (exp(3.5) + exp(-0.25))},
        {"t", 3},
        {"y[1]", 5},
    };
    check_values(cases, COUNT(cases), 1e-14);
}

TEST(large_and_small_arguments_stay_in_range) {
    const worked_value cases[] = {
        {"softplus(500 * s)", 1000},
        {"softplus(-50 * s)", exp(-100)},
        {"logsumexp(1000 * x)", 3000},
        {"logsumexp(-1000 * x)", -1000},
        {"logsumexp(50 * y - 250)", exp(-50)},
        {"norm2(1e200 * (y - 1))", 5e200},
        {"norm2(1e-200 * (y - 1))", 5e-200},
        {"1 / (1 + exp(500 * s))", 0},
        {"tanh(500 * s)", 1},
    };
    check_values(cases, COUNT(cases), 1e-14);
}

TEST(no_operation_hides_a_point_outside_the_domain) {
    static const char *const cases[] = {"log(-s)",
                                        "sqrt(-s)",
                                        "log(s - 2)",
                                        "1 / (s - 2)",
                                        "(-s)^0.5",
                                        "(-s)^t",
                                        "sqrt(s - 2)",
                                        "max(log(-s), 0)",
                                        "min(0, log(-s))",
                                        "log(-s)^0",
                                        "1^log(-s)",
                                        "0 * log(-s)",
                                        "max(log(x - 1.5))",
                                        "min(log(2.5 - x))",
                                        "norm2(log(x - 1.5))",
                                        "logsumexp(log(x - 1.5))",
                                        "softplus(log(-s))",
                                        "-exp(1000 * s)"};
    for (size_t k = 0; k < COUNT(cases); k++) {
        if (value_at_start(cases[k]) < INFINITY) {
            give_up("%s has a value", cases[k]);
        }
    }
}

/* ---- Derivatives ---- */

static void check_agreement(const char *formula, const char *what, double found, double expected) {
    if (!(fabs(found - expected) <= 1e-6 * (1 + fabs(expected)))) {
        give_up("%s of %s is %.12g, not %.12g", what, formula, found, expected);
    }
}

/* Other points are evaluated between taking the Hessian and using it, as a line search would. */
static void check_derivatives(const char *formula, objective *f, const double *x) {
    const double h = 1e-5;
    double gradient[SIZE];
    f->type->evaluate(f, x, gradient);
    f->type->take_hessian(f, x, 0);
    for (size_t j = 0; j < SIZE; j++) {
        double unit[SIZE] = {0};
        double moved[SIZE];
        double ahead[SIZE];
        double behind[SIZE];
        double column[SIZE];
        unit[j] = 1;
        vector_step(SIZE, x, h, unit, moved);
        const double high = f->type->evaluate(f, moved, ahead);
        vector_step(SIZE, x, -h, unit, moved);
        const double low = f->type->evaluate(f, moved, behind);
        check_agreement(formula, "the gradient", gradient[j], (high - low) / (2 * h));
        f->type->multiply_hessian(f, x, column);
        f->type->multiply_hessian(f, unit, column);
        for (size_t i = 0; i < SIZE; i++) {
            check_agreement(formula, "the Hessian", column[i], (ahead[i] - behind[i]) / (2 * h));
        }
    }
}

static void check_at_random_points(const char *formula) {
    runtime run = {0};
    random_stream stream = {1};
    objective *f = compiled(formula, &run);
    for (int trial = 0; trial < 4; trial++) {
        double x[SIZE];
        for (size_t j = 0; j < SIZE; j++) {
            x[j] = 1 + 0.5 * random_signed(&stream);
        }
        check_derivatives(formula, f, x);
    }
    arena_release(&run.memory);
}

TEST(every_function_matches_differences) {
    static const char *const names[] = {"-",   "abs", "sqrt",  "exp",      "log",
                                        "sin", "cos", "tanh",  "softplus", "max",
                                        "min", "sum", "norm1", "norm2",    "logsumexp"};
    for (size_t k = 0; k < COUNT(names); k++) {
        const bool positive = !strcmp(names[k], "sqrt") || !strcmp(names[k], "log");
        char formula[200];
        text_format(formula, sizeof formula, "sum(%s(s * x %s))^2 + t * %s(s * t)", names[k],
                    positive ? "" : "- 1", names[k]);
        check_at_random_points(formula);
    }
}

TEST(every_operator_matches_differences_on_every_pair_of_shapes) {
    static const char *const operators[][2] = {{"", "+"}, {"", "-"},    {"", "*"},   {"", "/"},
                                               {"", "^"}, {"max", ","}, {"min", ","}};
    static const char *const operands[] = {"s", "(t * s)", "x", "sqrt(x * t)", "1.1", "weights"};
    for (size_t k = 0; k < COUNT(operators); k++) {
        for (size_t pair = 0; pair < COUNT(operands) * COUNT(operands); pair++) {
            char formula[200];
            text_format(formula, sizeof formula, "y[0] * sum(%s(%s %s %s)^2)", operators[k][0],
                        operands[pair / COUNT(operands)], operators[k][1],
                        operands[pair % COUNT(operands)]);
            check_at_random_points(formula);
        }
    }
}

TEST(products_entries_and_powers_match_differences) {
    static const char *const cases[] = {
        "norm2(A @ x - y)^2 + sum(sin(S @ x)) + logsumexp(W @ x^2)",
        "sum(exp(y @ A / 3) * x) + norm2(y^2 @ S) + sum((A.T @ y)^3) + sum(x)",
        "y @ (s * A) @ x + y @ (S / t) @ x + dot(x, x)^2 + x @ weights",
        "sum(A.T @ tanh(A @ x)) * sum(S @ cos(S.T @ y))",
        "x[0] * x[-1]^3 + (x * s)[1]^2 + sum((x[1:] - x[:-1]^2)^2 * y)",
        "(-s)^3 + (-t)^-2 + sum((x - 2)^4) + s^0 + t^1 + sum(2^x)",
    };
    for (size_t k = 0; k < COUNT(cases); k++) {
        check_at_random_points(cases[k]);
    }
}

TEST(kinks_and_zeros_have_the_least_slope_and_a_finite_curvature) {
    static const struct {
        const char *formula;
        size_t coordinate;
        double slope;
        double curvature;
    } cases[] = {
        {"abs(s)", 0, 0, 0},
        {"norm1(x)", 1, 0, 0},
        {"norm2(x)", 1, 0, 0},
        {"max(s, 0)", 0, 0, 0},
        {"min(0, s)", 0, 0, 0},
        {"max(s, -s)", 0, 0, 0},
        {"max(s, t)", 0, 0.5, 0},
        {"max(x)", 2, 1.0 / 3, 0},
        {"min(y)", 6, 0.5, 0},
        {"s^0", 0, 0, 0},
        {"s^1", 0, 1, 0},
        {"s^2", 0, 0, 2},
        {"s^3", 0, 0, 0},
        {"s^1.5", 0, 0, 0},
        {"s * sqrt(s)", 0, 0, 0},
        {"norm2(x)^2", 1, 0, 2},
        {"sqrt(sum(x^2))", 1, 0, 0},
        {"0^(s + 1)", 0, 0, 0},
        {"s^(t + 2)", 0, 0, 2},
    };
    for (size_t k = 0; k < COUNT(cases); k++) {
        const double zeros[SIZE] = {0};
        const size_t j = cases[k].coordinate;
        double unit[SIZE] = {0};
        double found[SIZE];
        runtime run = {0};
        objective *f = compiled(cases[k].formula, &run);
        require(isfinite(f->type->evaluate(f, zeros, found)));
        check_agreement(cases[k].formula, "the slope", found[j], cases[k].slope);
        unit[j] = 1;
        f->type->take_hessian(f, zeros, 0);
        f->type->multiply_hessian(f, unit, found);
        check_agreement(cases[k].formula, "the curvature", found[j], cases[k].curvature);
        arena_release(&run.memory);
    }
}

/* ---- Faults ---- */

TEST(a_fault_comes_with_its_position_and_advice) {
    static const struct {
        const char *formula;
        size_t position;
        const char *advice;
    } cases[] = {
        {"", 1, "is empty"},
        {"s +", 4, "ends too soon"},
        {"s + * t", 5, "give a number"},
        {"s + zeta", 5, "\"zeta\" is not a variable or a constant; use one of: A, S"},
        {"x @ wieghts", 5, "did you mean \"weights\"?"},
        {"sum(X)", 5, "did you mean \"x\"?"},
        {"e^s", 1, "exp(x)"},
        {"sqr(s)", 1, "did you mean \"sqrt\"?"},
        {"ln(s)", 1, "\"log\""},
        {"mean(s)", 1, "sum(x) / n"},
        {"relu(s)", 1, "max(x, 0)"},
        {"norm(x)", 1, "\"norm2\""},
        {"1 + sin s", 5, "write sin(...)"},
        {"s(t + 1)", 1, "s*(...)"},
        {"x(0)", 1, "[...]"},
        {"s ** 2", 3, "write ^"},
        {"2s", 2, "write 2*s"},
        {"2e", 2, "write 2*e"},
        {"(s)(t)", 4, "write )*("},
        {"sin(2 s)", 7, "write 2*s"},
        {"s * (t + 1", 5, "never closed"},
        {"s + t)", 6, "remove it"},
        {"x[0)", 4, "position 2 with \"]\""},
        {"|s|", 1, "abs(x)"},
        {"x'x", 2, "A.T"},
        {"s <= 1", 3, "constraint"},
        {"s \u2212 1", 3, "ASCII sign -"},
        {"s + \u03b1", 5, "not printable ASCII"},
        {"s % 2", 3, "found \"%\""},
        {"x @ [1, 2, 3]", 5, "constants"},
        {"x.sum()", 2, "sum(x)"},
        {"s.T", 2, "no transpose"},
        {"s * 1e999", 5, "too large"},
        {"s + 1 / 0", 7, "infinite"},
        {"s + log(-n)", 5, "undefined"},
        {"x^2", 1, "a list of 3, but must give one number; wrap it in sum(...)"},
        {"s * A", 1, "a 2 by 3 matrix"},
        {"n + sum(b)", 1, "no variable"},
        {"sum(x + y)", 7, "a list of 3 and a list of 2"},
        {"sum(max(x, y))", 5, "lengths equal"},
        {"x @ y", 3, "lengths equal"},
        {"sum(A * x)", 7, "A @ x"},
        {"sum(1 / A @ x)", 7, "A @ x"},
        {"s * sum(A)", 5, "A @ x"},
        {"sum(A @ y)", 7, "transpose"},
        {"sum(x @ A)", 7, "transpose"},
        {"sum(A @ x[:1])", 7, "each column"},
        {"sum(A.T @ A @ x)", 9, "A @ (B @ x)"},
        {"s @ t", 3, "write *"},
        {"x[3]", 2, "from 0 to 2, or from -3 to -1"},
        {"x[-4]", 2, "from 0 to 2"},
        {"x[1e300]", 2, "from 0 to 2"},
        {"x[0.5]", 2, "whole number"},
        {"x[s]", 2, "whole number"},
        {"x[A]", 2, "whole number"},
        {"s[0]", 2, "only a list"},
        {"s * A[0, 1]", 6, "only a list"},
        {"sum(x[2:1])", 6, "empty"},
        {"sin(s, t)", 1, "one argument"},
        {"dot(x)", 1, "two arguments"},
        {"max(s, t, 1)", 1, "nest it"},
        {"sum()", 5, "found \")\""},
    };
    for (size_t k = 0; k < COUNT(cases); k++) {
        const descent_problem problem = problem_of(cases[k].formula);
        const descent_error error = refusal(&problem);
        char position[40];
        text_format(position, sizeof position, "at position %zu:", cases[k].position);
        assert_string_equal(error.field, "problem/minimize");
        assert_contains(error.message, cases[k].advice);
        assert_contains(error.message, position);
    }
}

TEST(a_list_of_constants_outside_the_domain_is_found_before_solving) {
    const descent_problem problem = problem_of("y @ log(b)");
    runtime run = {0};
    objective *f = NULL;
    descent_error error;
    assert_int_equal(formula_kind.create(&problem, 0, &run, &f, &error), DESCENT_INVALID);
    assert_contains(error.message, "at position 5: entry 1");
    arena_release(&run.memory);
}

TEST(a_bad_symbol_is_named) {
    const struct {
        descent_symbol symbol;
        const char *field;
    } cases[] = {
        {{"2x", 0, COLUMN(1)}, "problem/variables/2x"},
        {{"a/b~", 0, COLUMN(1)}, "problem/variables/a~1b~0"},
        {{"", 0, COLUMN(1)}, "problem/constants/"},
        {{NULL, 0, COLUMN(1)}, "problem/variables"},
        {{"v", 0, COLUMN(NAN)}, "problem/variables/v"},
        {{"v", 0, COLUMN(1, 2)}, "problem/variables/v"},
        {{"v", 1, COLUMN(1, INFINITY)}, "problem/constants/v/1"},
        {{"v", 1, {0, 1, .values = NUMBERS(0)}}, "problem/variables/v"},
        {{"v", 1, {.rows = 2, .columns = 1}}, "problem/variables/v"},
        {{"v", 2, COLUMN(1)}, "problem/variables/v"},
        {{"v", 2, COLUMN(NAN)}, "problem/constants/v"},
        {{"s", 0, COLUMN(1)}, "problem/constants/s"},
        {{"s", 0, COLUMN(1)}, "problem/variables/s"},
    };
    for (size_t k = 0; k < COUNT(cases); k++) {
        const descent_symbol both[] = {variables[0], cases[k].symbol};
        const bool variable = strstr(cases[k].field, "variables");
        const descent_problem problem = {.type = DESCENT_FORMULA,
                                         .formula = "s",
                                         .variables = both,
                                         .variable_count = variable ? 2 : 1,
                                         .constants = both + 1,
                                         .constant_count = variable ? 0 : 1};
        const descent_error error = refusal(&problem);
        assert_string_equal(error.field, cases[k].field);
    }
}

static void check_field_refused(const descent_problem *problem, const char *field) {
    const descent_error error = refusal(problem);
    assert_string_equal(error.field, field);
}

TEST(the_rest_of_the_problem_is_checked) {
    descent_problem problem = problem_of(NULL);
    check_field_refused(&problem, "problem/minimize");
    problem = problem_of("s");
    problem.variable_count = 0;
    check_field_refused(&problem, "problem/variables");
    problem = problem_of("s");
    problem.l1.all = 1;
    check_field_refused(&problem, "problem/l1");
    problem = problem_of("s");
    problem.maximize = true;
    check_field_refused(&problem, "problem/sense");
    problem = problem_of("s");
    problem.constraint = (descent_constraint){DESCENT_L2_BALL, .size = -1};
    check_field_refused(&problem, "problem/constraint/radius");
}

/* ---- Limits ---- */

static const char *repeated(arena *memory, const char *before, const char *middle,
                            const char *after, size_t count) {
    char *text =
        arena_take(memory, count * (strlen(before) + strlen(after)) + strlen(middle) + 1, 1);
    require(text);
    char *end = text;
    for (size_t k = 0; k <= 2 * count; k++) {
        end = stpcpy(end, k < count ? before : k == count ? middle : after);
    }
    return text;
}

static void check_refused(const descent_problem problem, const char *reason) {
    const descent_error error = refusal(&problem);
    assert_contains(error.message, reason);
}

TEST(nesting_is_limited) {
    static const char *const pairs[][2] = {{"(", ")"}, {"-", ""}, {"1^", ""}, {"abs(", ")"}};
    arena memory = {0};
    for (size_t k = 0; k < COUNT(pairs); k++) {
        const char *deepest =
            repeated(&memory, pairs[k][0], "s", pairs[k][1], DESCENT_MAX_FORMULA_DEPTH);
        require(isfinite(value_at_start(deepest)));
        check_refused(problem_of(repeated(&memory, pairs[k][0], deepest, pairs[k][1], 1)), "nest");
    }
    check_refused(problem_of(repeated(&memory, "x[", "0", "]", 10000)), "nest");
    arena_release(&memory);
}

TEST(a_chain_may_be_as_long_as_the_text) {
    const size_t links = DESCENT_MAX_FORMULA_LENGTH / 2 - 1;
    arena memory = {0};
    assert_near(value_at_start(repeated(&memory, "", " s", "+s", links)), 100000, 0);
    assert_near(value_at_start(repeated(&memory, "", "s", "*1", links)), 2, 0);
    check_refused(problem_of(repeated(&memory, "", "  s", "+s", links)), "limit is 100000");
    check_refused(problem_of(repeated(&memory, "", "s", "s", 64)), "limit is 64");
    arena_release(&memory);
}

TEST(the_tape_and_its_work_are_limited) {
    enum { SIDE = 1000 };
    arena memory = {0};
    const double *zeros = arena_matrix(&memory, SIDE, SIDE);
    const descent_symbol lists[] = {{"v", 1, {SIDE, 1, .values = zeros}}};
    const descent_symbol matrices[] = {{"M", 2, {SIDE, SIDE, .values = zeros}}};
    descent_problem problem = {.type = DESCENT_FORMULA,
                               .formula = repeated(&memory, "", "v", "+v", 20000),
                               .variables = lists,
                               .variable_count = 1,
                               .constants = matrices,
                               .constant_count = 1};
    check_refused(problem, "limit of 20000000 numbers");
    problem.formula = repeated(&memory, "", "v", "@M", 1001);
    check_refused(problem, "limit of 1000000000 matrix entries");
    problem.constant_count = DESCENT_MAX_FORMULA_SYMBOLS + 1;
    check_refused(problem, "limit is 10000");
    arena_release(&memory);
}

/* ---- Garbage ---- */

static bool runs_or_is_refused(const char *formula) {
    const descent_problem problem = problem_of(formula);
    descent_error error;
    runtime run = {0};
    objective *f = NULL;
    const bool runs = formula_kind.check(&problem, &error) &&
                      formula_kind.create(&problem, 0, &run, &f, &error) == DESCENT_OK;
    if (runs) {
        double out[SIZE];
        const bool inside = isfinite(f->type->evaluate(f, f->start, out));
        require(!inside || !isnan(vector_norm(SIZE, out)));
        f->type->take_hessian(f, f->start, 0);
        f->type->multiply_hessian(f, f->start, out);
    } else {
        assert_contains(error.message, "at position");
    }
    arena_release(&run.memory);
    return runs;
}

/* Each # in a pattern is filled in turn, so that most of what comes out gets past the grammar. */
static void grow(random_stream *stream, int depth, char *text, size_t size) {
    static const char *const leaves[] = {"s", "x", "y", "A", "S", "b", "n", "0", "2", "1e300"};
    static const char *const patterns[] = {
        "#+#",    "#-#",     "#*#",    "#/#",      "#^#",      "#@#",         "-#",
        "(#)",    "#[#]",    "#[#:#]", "#.T",      "sum(#)",   "norm2(#)",    "max(#)",
        "log(#)", "sqrt(#)", "exp(#)", "min(#,#)", "dot(#,#)", "logsumexp(#)"};
    const char *pattern = depth > 0 && random_below(stream, 4) > 0
                              ? patterns[random_below(stream, COUNT(patterns))]
                              : leaves[random_below(stream, COUNT(leaves))];
    for (; *pattern; pattern++) {
        if (*pattern == '#') {
            grow(stream, depth - 1, text, size);
        } else {
            text_append(text, size, "%c", *pattern);
        }
    }
}

TEST(garbage_runs_or_is_refused) {
    random_stream stream = {7};
    size_t ran = 0;
    for (int trial = 0; trial < 30000; trial++) {
        char text[400] = "";
        grow(&stream, 4, text, sizeof text);
        for (int damage = trial % 3; damage > 0; damage--) {
            const size_t place = random_below(&stream, strlen(text) + 1) % (sizeof text - 1);
            text[place] = (char)random_below(&stream, trial % 2 ? 256 : 96);
        }
        ran += runs_or_is_refused(text);
    }
    assert_at_most(500, (double)ran);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(precedence_is_pythons),
        cmocka_unit_test(numbers_are_read_exactly),
        cmocka_unit_test(functions_and_shapes_give_worked_values),
        cmocka_unit_test(large_and_small_arguments_stay_in_range),
        cmocka_unit_test(no_operation_hides_a_point_outside_the_domain),
        cmocka_unit_test(every_function_matches_differences),
        cmocka_unit_test(every_operator_matches_differences_on_every_pair_of_shapes),
        cmocka_unit_test(products_entries_and_powers_match_differences),
        cmocka_unit_test(kinks_and_zeros_have_the_least_slope_and_a_finite_curvature),
        cmocka_unit_test(a_fault_comes_with_its_position_and_advice),
        cmocka_unit_test(a_list_of_constants_outside_the_domain_is_found_before_solving),
        cmocka_unit_test(a_bad_symbol_is_named),
        cmocka_unit_test(the_rest_of_the_problem_is_checked),
        cmocka_unit_test(nesting_is_limited),
        cmocka_unit_test(a_chain_may_be_as_long_as_the_text),
        cmocka_unit_test(the_tape_and_its_work_are_limited),
        cmocka_unit_test(garbage_runs_or_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
