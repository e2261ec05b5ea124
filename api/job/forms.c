#include "api/job/forms.h"

#include <string.h>

#include "api/job/job.h"

enum { MAX_NAMES = 24 };

#define NAMES(...) .choices = ((const char *const[]){__VA_ARGS__, NULL})
#define FIELDS(...) ((const form_field[]){{"type", .required = true}, __VA_ARGS__, {0}})

static const form_field only_type[] = {{"type", .required = true}, {0}};

// clang-format off
#define LOSS_FIELD {"loss", "squared by default", .schema = "Loss"}
#define CONSTRAINT_FIELD {"constraint", "the set that x stays in", .schema = "Constraint"}

#define MODEL_FIELDS                                                                               \
    {"A", "the rows, inline", .schema = "Matrix"},                                                 \
    {"names", "of the columns of A", .schema = "Texts"},                                           \
    {"b", "the target of each row", .schema = "Labels"},                                           \
    {"weights", "of the rows; 1 by default", .schema = "ByRow"},                                   \
    {"offset", "added to each row's prediction", .schema = "ByRow"},                               \
    {"dataset", "in place of A", .schema = "Id"},                                                  \
    {"target", "by default the LIBSVM label, or else the last column", .schema = "Column"},        \
    {"features", "by default the other columns", .schema = "Columns"},                             \
    {"missing", "what an empty cell in a used column leads to", NAMES("error", "drop")},           \
    {"l1", "the weight of each |x|", .schema = "OneOrEach"},                                       \
    {"l2", "the weight of each x^2 / 2", .schema = "OneOrEach"},                                   \
    {"standardize", "scales each column's penalty by its spread", .schema = "Flag"},               \
    CONSTRAINT_FIELD

#define PROGRAM_FIELDS                                                                             \
    {"c", "the cost of each variable", .schema = "Numbers"},                                       \
    {"constant", "added to the objective", .schema = "Number"},                                    \
    {"sense", "minimize by default", NAMES("minimize", "maximize")},                               \
    CONSTRAINT_FIELD,                                                                              \
    {"A", "the rows of constraints", .schema = "Matrix"},                                          \
    {"lower", "on A x", .schema = "Bounds"},                                                       \
    {"upper", "on A x", .schema = "Bounds"},                                                       \
    {"dataset", "an MPS or QPS file, in place of all but the sense", .schema = "Id"}

#define SPARSE_FIELDS                                                                              \
    {"triangle", "the only one that is given", NAMES("lower", "upper")},                           \
    {"shape", "the numbers of rows and columns", "Shape", .required = true},                       \
    {"values", "repeated entries add up", "Numbers", .required = true}
// clang-format on

const form problem_forms[] = {
    [DESCENT_LEAST_SQUARES] = {"least_squares", "half the sum of squared residuals, and a penalty",
                               FIELDS(MODEL_FIELDS,
                                      {"loss", "fit has the others", NAMES("squared")},
                                      {"intercept", "false by default", .schema = "Flag"})},
    [DESCENT_FIT] = {"fit", "a linear model's mean loss, and a penalty",
                     FIELDS(MODEL_FIELDS, LOSS_FIELD,
                            {"intercept", "true by default", .schema = "Flag"})},
    [DESCENT_QUADRATIC] = {"quadratic", "x'Px / 2 + c'x + constant",
                           FIELDS({"P", "it must be convex", .schema = "SymmetricMatrix"},
                                  PROGRAM_FIELDS)},
    [DESCENT_FORMULA] = {"formula", "an expression",
                         FIELDS({"minimize", "the expression", "Text", .required = true},
                                {"variables", "with their starts", "Variables", .required = true},
                                {"constants", "by name", .schema = "Constants"}, CONSTRAINT_FIELD)},
    [DESCENT_NETWORK] = {"network", "a multilayer perceptron's mean loss",
                         FIELDS(MODEL_FIELDS, LOSS_FIELD,
                                {"hidden", "the layers' widths", .schema = "Indices"},
                                {"activation", "relu or tanh", .schema = "Text"})},
    [DESCENT_LINEAR] = {"linear", "c'x + constant", FIELDS(PROGRAM_FIELDS)},
    {0},
};

const form constraint_forms[] = {
    [DESCENT_FREE] = {"none", "x is free", only_type},
    [DESCENT_NONNEGATIVE] = {"nonnegative", "x >= 0", only_type},
    [DESCENT_BOX] = {"box", "lower <= x <= upper",
                     FIELDS({"lower", "on x", .schema = "Bounds"},
                            {"upper", "on x", .schema = "Bounds"})},
    [DESCENT_SIMPLEX] = {"simplex", "x >= 0, with a given sum",
                         FIELDS({"sum", "1 by default", .schema = "Number"})},
    [DESCENT_L2_BALL] = {"l2_ball", "a limit on the Euclidean norm",
                         FIELDS({"radius", "above 0", "Number", .required = true})},
    [DESCENT_L1_BALL] = {"l1_ball", "a limit on the sum of magnitudes",
                         FIELDS({"radius", "above 0", "Number", .required = true})},
    {0},
};

const form task_forms[] = {
    [TASK_SOLVE] = {"solve", "find the minimum", only_type},
    [TASK_ANALYZE] = {"analyze", "find the constants that theory's bounds need", only_type},
    [TASK_PATH] = {"path", "solve for many values of l1",
                   FIELDS(
                       {"count", "of values; 100 by default", .lowest = 1,
                        .highest = DESCENT_MAX_PATH_VALUES},
                       {"min_ratio", "the last value over the first", .schema = "Number"},
                       {"values", "in place of count and min_ratio", .schema = "Numbers"},
                       {"folds", "for cross-validation", .lowest = 2, .highest = DESCENT_MAX_FOLDS},
                       {"rule", "how the folds choose a value", NAMES("min", "one_se")})},
    {0},
};

const form_field job_fields[] = {
    {"problem", "what to minimise", "Problem", .required = true},
    {"algorithm", "the method, its tolerance and its limits", .schema = "Algorithm"},
    {"name", "a label, which need not be unique", .schema = "Text"},
    {"priority", "higher starts sooner; 0 by default", .lowest = -1e9, .highest = 1e9},
    {"task", "solve by default", .schema = "Task"},
    {"webhook", "a URL to call when the job ends, if the server allows it", .schema = "Text"},
    {0},
};

const form_field prediction_fields[] = {
    {"A", "the new rows", .schema = "Matrix"},
    {"dataset", "in place of A", .schema = "Id"},
    {"offset", "by default the column of the name that it had in training", .schema = "ByRow"},
    {0},
};

const form_field coordinate_fields[] = {
    SPARSE_FIELDS,
    {"rows", "of each value, from 0", "Indices", .required = true},
    {"cols", "of each value, from 0", "Indices", .required = true},
    {0},
};

const form_field compressed_fields[] = {
    SPARSE_FIELDS,
    {"indptr", "where each row starts, and the last ends", "Indices", .required = true},
    {"indices", "the column of each value, from 0", "Indices", .required = true},
    {0},
};

bool form_choose(const field *f, const form *forms, size_t *index) {
    const char *names[MAX_NAMES + 1] = {0};
    for (size_t i = 0; i < MAX_NAMES && forms[i].name; i++) {
        names[i] = forms[i].name;
    }
    return field_choice(f, names, index);
}

bool form_check(const field *f, const form_field *fields) {
    const char *names[MAX_NAMES + 1] = {0};
    for (size_t i = 0; i < MAX_NAMES && fields[i].name; i++) {
        names[i] = fields[i].name;
    }
    return field_has_only(f, names);
}

static const form_field *entry_named(const form_field *fields, const char *name) {
    while (fields->name && strcmp(fields->name, name) != 0) {
        fields++;
    }
    return fields;
}

bool form_integer(const field *f, const form_field *fields, const char *name, double *number) {
    const form_field *entry = entry_named(fields, name);
    const field member = field_member(f, name);
    return field_integer(&member, entry->lowest, entry->highest, number);
}

bool form_choice(const field *f, const form_field *fields, const char *name, size_t *index) {
    const field member = field_member(f, name);
    return field_choice(&member, entry_named(fields, name)->choices, index) &&
           field_has_no_parameters(&member);
}
