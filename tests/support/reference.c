#include "tests/support/reference.h"

#include "tests/support/check.h"
#include "tests/support/inputs.h"

bool has_loss(const descent_problem *p, const char *loss) {
    return strcmp(p->loss ? p->loss : "squared", loss) == 0;
}

bool has_kinks(const descent_problem *p) {
    return has_loss(p, "absolute") || has_loss(p, "quantile") || has_loss(p, "hinge");
}

size_t outputs_of(const descent_problem *p) {
    const size_t outputs = has_loss(p, "multinomial") ? p->classes : 1;
    require(outputs >= 1 && outputs <= MAX_TEST_CLASSES);
    return outputs;
}

static size_t columns_of(const descent_problem *p) {
    return p->type == DESCENT_QUADRATIC ? p->P.columns : p->A.columns;
}

size_t coefficients_of(const descent_problem *p) {
    return columns_of(p) * outputs_of(p);
}

size_t size_of(const descent_problem *p) {
    return coefficients_of(p) + (p->intercept ? outputs_of(p) : 0);
}

static double number_of(const descent_problem *p, descent_numbers numbers, size_t j) {
    return numbers.each ? numbers.each[j % columns_of(p)] : numbers.all;
}

/* ---- Rows ---- */

static double given_weight(const descent_problem *p, size_t row) {
    return p->weights ? p->weights[row] : 1;
}

static double total_weight(const descent_problem *p) {
    double total = 0;
    for (size_t i = 0; i < p->A.rows; i++) {
        total += given_weight(p, i);
    }
    return total;
}

double row_share(const descent_problem *p, size_t row) {
    return given_weight(p, row) / (p->type == DESCENT_FIT ? total_weight(p) : 1);
}

typedef struct {
    size_t count;
    const double *values;
    const int32_t *indices; /* NULL if it is dense */
} plain_row;

static plain_row row_of(const descent_matrix *A, size_t i) {
    if (!A->row_starts) {
        return (plain_row){A->columns, A->values + i * (A->stride ? A->stride : A->columns), NULL};
    }
    const int64_t start = A->row_starts[i];
    return (plain_row){(size_t)(A->row_starts[i + 1] - start), A->values + start,
                       A->indices + start};
}

static long double row_times(plain_row row, const double *x) {
    long double total = 0;
    for (size_t n = 0; n < row.count; n++) {
        total += (long double)row.values[n] * x[row.indices ? (size_t)row.indices[n] : n];
    }
    return total;
}

void reference_outputs(const descent_problem *p, const double *x, size_t row, double *z) {
    const size_t outputs = outputs_of(p);
    for (size_t k = 0; k < outputs; k++) {
        z[k] = (double)(row_times(row_of(&p->A, row), x + k * p->A.columns) +
                        (p->intercept ? x[outputs * p->A.columns + k] : 0) +
                        (p->offset ? p->offset[row] : 0));
    }
}

static double multinomial_loss(size_t classes, const double *z, size_t truth, double *slopes) {
    double top = z[0];
    double total = 0;
    for (size_t k = 0; k < classes; k++) {
        top = fmax(top, z[k]);
    }
    for (size_t k = 0; k < classes; k++) {
        total += exp(z[k] - top);
    }
    for (size_t k = 0; k < classes; k++) {
        slopes[k] = exp(z[k] - top) / total - (k == truth);
    }
    return log(total) + (top - z[truth]);
}

static double class_loss(const descent_problem *p, double z, double y, double *slope) {
    const double shortfall = fmax(0, 1 - y * z);
    if (has_loss(p, "logistic")) {
        *slope = -y / (1 + exp(y * z));
        return y * z < -30 ? -y * z + exp(y * z) : log1p(exp(-y * z));
    }
    const bool hinge = has_loss(p, "hinge");
    *slope = -y * (hinge ? shortfall > 0 : 2 * shortfall);
    return hinge ? shortfall : shortfall * shortfall;
}

double reference_loss(const descent_problem *p, const double *z, double b, double *slopes) {
    const double r = b - *z;
    if (has_loss(p, "squared")) {
        *slopes = -r;
        return r * r / 2;
    }
    if (has_loss(p, "absolute")) {
        *slopes = (r < 0) - (r > 0);
        return fabs(r);
    }
    if (has_loss(p, "huber")) {
        const double delta = p->loss_parameter > 0 ? p->loss_parameter : 1;
        *slopes = fabs(r) <= delta ? -r : -copysign(delta, r);
        return fabs(r) <= delta ? r * r / 2 : delta * (fabs(r) - delta / 2);
    }
    if (has_loss(p, "quantile")) {
        const double level = p->loss_parameter > 0 ? p->loss_parameter : 0.5;
        *slopes = r > 0 ? -level : r < 0 ? 1 - level : 0;
        return fmax(level * r, (level - 1) * r);
    }
    if (has_loss(p, "poisson")) {
        *slopes = exp(*z) - b;
        return exp(*z) - b * *z + (b > 0 ? b * log(b) : 0) - b;
    }
    return has_loss(p, "multinomial") ? multinomial_loss(p->classes, z, (size_t)b, slopes)
                                      : class_loss(p, *z, b, slopes);
}

/* ---- Objectives ---- */

static double column_variance(const descent_problem *p, size_t j) {
    const double total = total_weight(p);
    long double mean = 0;
    long double variance = 0;
    for (size_t i = 0; i < p->A.rows; i++) {
        mean += (long double)given_weight(p, i) * cell_at(&p->A, i, j % p->A.columns) / total;
    }
    for (size_t i = 0; i < p->A.rows; i++) {
        const long double deviation = cell_at(&p->A, i, j % p->A.columns) - mean;
        variance += given_weight(p, i) * deviation * deviation / total;
    }
    return (double)variance;
}

double reference_l1(const descent_problem *p, size_t j) {
    return number_of(p, p->l1, j) * (p->standardize ? sqrt(column_variance(p, j)) : 1);
}

double reference_l2(const descent_problem *p, size_t j) {
    return number_of(p, p->l2, j) * (p->standardize ? column_variance(p, j) : 1);
}

static double quadratic_objective(const descent_problem *p, const double *x, double *gradient) {
    long double total = p->constant;
    for (size_t j = 0; j < p->P.rows; j++) {
        const long double product = row_times(row_of(&p->P, j), x);
        const double c = p->c ? p->c[j] : 0;
        total += x[j] * (product / 2 + c);
        if (gradient) {
            gradient[j] = (double)(product + c);
        }
    }
    return (double)total;
}

static void add_row(const descent_problem *p, size_t i, double share, const double *slopes,
                    double *gradient) {
    const plain_row row = row_of(&p->A, i);
    for (size_t k = 0; k < outputs_of(p); k++) {
        for (size_t n = 0; n < row.count; n++) {
            const size_t j = row.indices ? (size_t)row.indices[n] : n;
            gradient[k * p->A.columns + j] += share * slopes[k] * row.values[n];
        }
        if (p->intercept) {
            gradient[coefficients_of(p) + k] += share * slopes[k];
        }
    }
}

double reference_objective(const descent_problem *p, const double *x, double *gradient) {
    if (p->type == DESCENT_QUADRATIC) {
        return quadratic_objective(p, x, gradient);
    }
    const size_t coefficients = coefficients_of(p);
    const double divisor = p->type == DESCENT_FIT ? total_weight(p) : 1;
    long double total = 0;
    for (size_t j = 0; j < coefficients; j++) {
        total += reference_l1(p, j) * fabs(x[j]) + reference_l2(p, j) * x[j] * x[j] / 2;
    }
    for (size_t j = 0; gradient && j < size_of(p); j++) {
        gradient[j] = j < coefficients ? reference_l2(p, j) * x[j] : 0;
    }
    for (size_t i = 0; i < p->A.rows; i++) {
        const double share = given_weight(p, i) / divisor;
        double z[MAX_TEST_CLASSES] = {0};
        double slopes[MAX_TEST_CLASSES] = {0};
        if (share > 0) {
            reference_outputs(p, x, i, z);
            total += share * reference_loss(p, z, p->b[i], slopes);
        }
        if (gradient) {
            add_row(p, i, share, slopes, gradient);
        }
    }
    return (double)total;
}

/* ---- Sets ---- */

static double lower_of(const descent_problem *p, size_t j) {
    const descent_set set = p->constraint.set;
    return set == DESCENT_BOX ? number_of(p, p->constraint.lower, j)
           : set == DESCENT_NONNEGATIVE || set == DESCENT_SIMPLEX ? 0
                                                                  : -INFINITY;
}

static double upper_of(const descent_problem *p, size_t j) {
    return p->constraint.set == DESCENT_BOX ? number_of(p, p->constraint.upper, j) : INFINITY;
}

/* The best value of one coordinate, when a simplex's or a ball's condition has this price. */
static double priced(const descent_problem *p, size_t j, double l1, double metric, double x,
                     double price) {
    const descent_set set = p->constraint.set;
    const double pull = metric * x - (set == DESCENT_SIMPLEX ? price : 0);
    const double left = fmax(fabs(pull) - l1 - (set == DESCENT_L1_BALL ? price : 0), 0);
    const double y = copysign(left, pull) / (metric + (set == DESCENT_L2_BALL ? price : 0));
    return fmin(fmax(y, lower_of(p, j)), upper_of(p, j));
}

void reference_prox(const descent_problem *p, double step, const double *metric, double *x) {
    const descent_set set = p->constraint.set;
    const size_t count = coefficients_of(p);
    double low = set == DESCENT_SIMPLEX ? -1e6 : 0;
    double high = set >= DESCENT_SIMPLEX ? 1e6 : 0;
    for (int round = 0; round < 80 && low < high; round++) {
        const double price = (low + high) / 2;
        double size = 0;
        for (size_t j = 0; j < count; j++) {
            const double y =
                priced(p, j, step * reference_l1(p, j), metric ? metric[j] : 1, x[j], price);
            size = set == DESCENT_L2_BALL ? hypot(size, y) : size + fabs(y);
        }
        *(size > p->constraint.size ? &low : &high) = price;
    }
    for (size_t j = 0; j < count; j++) {
        x[j] = priced(p, j, step * reference_l1(p, j), metric ? metric[j] : 1, x[j], high);
    }
}

bool is_feasible(const descent_problem *p, const double *x) {
    const descent_set set = p->constraint.set;
    double size = 0;
    for (size_t j = 0; j < coefficients_of(p); j++) {
        if (!(isfinite(x[j]) && x[j] >= lower_of(p, j) && x[j] <= upper_of(p, j))) {
            return false;
        }
        size = set == DESCENT_L2_BALL ? hypot(size, x[j]) : size + fabs(x[j]);
    }
    const double excess = set >= DESCENT_SIMPLEX ? size / p->constraint.size - 1 : 0;
    return (set == DESCENT_SIMPLEX ? fabs(excess) : excess) <= 1e-13;
}

double distance_between(size_t count, const double *x, const double *y) {
    double largest = 0;
    for (size_t j = 0; j < count && !isnan(largest); j++) {
        largest = fabs(x[j] - y[j]) <= largest ? largest : fabs(x[j] - y[j]);
    }
    return largest;
}
