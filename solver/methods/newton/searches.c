#include "solver/methods/newton/searches.h"

enum { MAX_PRICES = 100 };

/* ---- Prices. The excess falls as the price rises. ---- */

typedef struct {
    bool found;
    double price;
    double excess;
    double *x;
} priced_point;

/* The change of price that would remove the excess if the Hessian were diagonal. */
static double first_stride(const objective *f, const double *x, double price, double excess) {
    double response = 0;
    double largest = 0;
    for (size_t j = 0; j < f->g.count; j++) {
        const double inverse = f->scale[j] * f->scale[j];
        response += f->g.set == DESCENT_L2_BALL ? x[j] * x[j] * inverse / (1 + price * inverse)
                                                : (x[j] != 0) * inverse;
        largest = fmax(largest, inverse);
    }
    return fmax(fabs(excess) / (response > 0  ? response
                                : largest > 0 ? largest
                                              : 1),
                1e-12 * fabs(price));
}

/* The mix of the two that fits exactly is short of the minimum by at most the difference of their
 * prices times the smaller excess. */
static bool is_narrow(const subproblem *q, priced_point over, priced_point under) {
    const double width = under.price - over.price;
    return width * fmin(over.excess, -under.excess) <= q->enough / 100 ||
           width <= 1e-15 * fabs(under.price);
}

static void mix(const objective *f, priced_point over, priced_point under, double *x) {
    const double share = over.excess / (over.excess - under.excess);
    for (size_t j = 0; j < f->size; j++) {
        x[j] = over.x[j] + share * (under.x[j] - over.x[j]);
    }
}

/* False position, with every third price the middle, or the geometric middle if the bracket is
 * vast. */
static double price_between(priced_point over, priced_point under, int trial) {
    if (trial % 3 == 0) {
        return over.price >= 0 && under.price > 100 * over.price
                   ? fmax(sqrt(over.price) * sqrt(under.price), under.price / 1000)
                   : over.price / 2 + under.price / 2;
    }
    return over.price + over.excess / (over.excess - under.excess) * (under.price - over.price);
}

bool search_price(priced_solver solve, void *context, const subproblem *q, double *x,
                  double *scratch) {
    objective *f = q->f;
    if (!set_is_coupled(f->g.set)) {
        return solve(context, q, 0, x);
    }
    const double lowest = f->g.set == DESCENT_SIMPLEX ? -INFINITY : 0;
    priced_point over = {.x = scratch};
    priced_point under = {.x = scratch + f->size};
    double price = objective_price(f, q->origin, q->gradient);
    double stride = 0;
    bool solved = true;
    for (int trial = 1; trial <= MAX_PRICES && solved; trial++) {
        solved = solve(context, q, price, x);
        const double excess = penalty_excess(&f->g, x);
        if (excess == 0 || (excess < 0 && price == lowest)) {
            return solved;
        }
        priced_point *end = excess > 0 ? &over : &under;
        const double secant = fabs(excess * (price - end->price) / (excess - end->excess));
        *end = (priced_point){true, price, excess, end->x};
        vector_copy(f->size, x, end->x);
        if (over.found && under.found) {
            if (is_narrow(q, over, under)) {
                break;
            }
            price = price_between(over, under, trial);
        } else {
            stride = stride == 0 ? first_stride(f, x, price, excess)
                                 : fmax(2 * stride, fmin(1.5 * secant, 100 * stride));
            price = fmax(lowest, price + copysign(stride, excess));
        }
    }
    if (over.found && under.found) {
        mix(f, over, under, x);
    } else {
        vector_copy(f->size, q->origin, x);
    }
    penalty_tidy(&f->g, x);
    return solved;
}

/* ---- Products ---- */

typedef struct {
    double *x;
    double *gradient; /* of the quadratic */
} model_point;

static void find_gradient(const subproblem *q, model_point *point, double *move) {
    objective *f = q->f;
    vector_step(f->size, point->x, -1, q->origin, move);
    objective_uncentre(f, move);
    f->type->multiply_hessian(f, move, point->gradient);
    objective_centre(f, point->gradient);
    vector_add(f->size, 1, q->gradient, point->gradient);
}

typedef struct {
    double length;   /* of the step from y, squared, in the metric */
    double bend;     /* the same in H */
    double momentum; /* negative if the step opposes it */
} step_measures;

static step_measures measure_step(size_t size, const double *metric, const double *last,
                                  model_point y, model_point next) {
    step_measures found = {0};
    for (size_t j = 0; j < size; j++) {
        const double move = next.x[j] - y.x[j];
        found.length += metric[j] * move * move;
        found.bend += move * (next.gradient[j] - y.gradient[j]);
        found.momentum += metric[j] * move * (next.x[j] - last[j]);
    }
    return found;
}

/* Moves `now` to `next`, and y on past it. */
static void carry_on(size_t size, double momentum, const double *next, double *now, double *y) {
    for (size_t j = 0; j < size; j++) {
        y[j] = next[j] + momentum * (next[j] - now[j]);
        now[j] = next[j];
    }
}

bool search_by_products(const subproblem *q, double *x, double *scratch) {
    objective *f = q->f;
    const size_t size = f->size;
    double *metric = scratch;
    double *gradient = scratch + size;
    model_point y = {scratch + 2 * size, scratch + 3 * size};
    model_point next = {scratch + 4 * size, scratch + 5 * size};
    objective_diagonal(f, metric);
    vector_copy(size, q->origin, y.x);
    vector_copy(size, q->gradient, y.gradient);
    vector_copy(size, q->gradient, gradient);
    double age = 0;
    bool moved = false;
    do {
        for (size_t j = 0; j < size; j++) {
            next.x[j] = y.x[j] - y.gradient[j] / metric[j];
        }
        penalty_prox(&f->g, 1, metric, next.x);
        find_gradient(q, &next, scratch + 6 * size);
        const step_measures step = measure_step(size, metric, x, y, next);
        if (!(step.length > 0 && step.length < 1e300) || (moved && step.bend < 0)) {
            return true;
        }
        if (!(step.bend <= step.length)) {
            vector_scale(size, fmax(2, fmin(step.bend / step.length, 1e6)), metric);
            continue;
        }
        age = step.momentum < 0 ? 0 : age + 1;
        carry_on(size, age / (age + 3), next.x, x, y.x);
        carry_on(size, age / (age + 3), next.gradient, gradient, y.gradient);
        vector_scale(size, 0.95, metric);
        moved = true;
        if (objective_promise_centred(f, x, gradient) <= q->enough) {
            return true;
        }
    } while (f->run->work < q->work_limit && f->run->passes < f->run->pass_limit &&
             !runtime_interrupted(f->run));
    return false;
}
