#include "solver/problems/model/sketch.h"

#include "solver/linalg/cholesky.h"
#include "solver/linalg/rows.h"
#include "solver/support/random.h"

/* A sample of s rows errs by about sqrt(columns / s). It has at least so many rows for each column,
 * and more while it costs less than this share of a pass. */
static const double LEAST_ROWS_PER_COLUMN = 10;
static const double PASS_SHARE = 1;

/* A column that the sample has all but missed gets this share of the curvature expected of it. */
static const double LEAST_DIAGONAL = 0.3;

/* On the scaled diagonal, for what single precision loses. */
static const double RIDGE = 1e-6;

/* Evenly spaced rows on which a step's length is tried. */
enum { PROBE_SPACING = 40, LEAST_PROBE_ROWS = 512, MOST_PROBE_ROWS = 4096, PROBE_TRIALS = 6 };
static const double LONGEST_STEP = 8;

typedef struct {
    size_t count;
    double *z;
    double *move; /* of z, by a step of 1 */
    double *target;
    double *weight;
} probe;

struct sketch {
    model *m;
    random_stream stream;
    double *weights; /* by row; 0 outside the sample */
    double *ridge;
    double *part; /* of a vector, for one output */
    factor *blocks;
    probe rows;
};

static double sample_share(const model *m) {
    const design *D = &m->D;
    const double affordable =
        PASS_SHARE * m->base.pass_work / ((double)D->outputs * gram_work(D, D->width));
    return fmin(1, fmax(affordable, LEAST_ROWS_PER_COLUMN * (double)D->width / (double)D->A.rows));
}

double sketch_passes(const model *m) {
    const design *D = &m->D;
    const double outputs = (double)D->outputs;
    const double work =
        outputs * (sample_share(m) * gram_work(D, D->width) + cholesky_work(D->width));
    return sqrt(outputs) * (double)D->width <= (double)warranted_side(matrix_bytes(&D->A))
               ? work / m->base.pass_work
               : INFINITY;
}

sketch *sketch_create(model *m, uint64_t seed) {
    arena *memory = &m->base.run->memory;
    sketch *s = arena_take(memory, 1, sizeof *s);
    if (!s) {
        return NULL;
    }
    *s = (sketch){.m = m,
                  .stream = {seed},
                  .weights = arena_vector(memory, m->D.A.rows),
                  .ridge = arena_vector(memory, m->D.width),
                  .part = arena_vector(memory, m->D.width),
                  .blocks = arena_take(memory, m->D.outputs, sizeof(factor))};
    const size_t count = smaller(
        m->D.A.rows, clamped(m->D.A.rows / PROBE_SPACING, LEAST_PROBE_ROWS, MOST_PROBE_ROWS));
    s->rows = (probe){count, arena_matrix(memory, count, m->D.outputs),
                      arena_matrix(memory, count, m->D.outputs), arena_vector(memory, count),
                      arena_vector(memory, count)};
    for (size_t k = 0; !memory->failed && k < m->D.outputs; k++) {
        factor_init(s->blocks + k, m->D.width, memory);
    }
    return memory->failed ? NULL : s;
}

/* Writes the rows' curvatures in one output, and returns their sum. */
static double find_curvatures(const sketch *s, size_t output) {
    const model *m = s->m;
    const size_t outputs = m->D.outputs;
    for (size_t i = 0; i < m->D.A.rows; i++) {
        const double h = weight_of(m->H.weights, i * outputs + output);
        const double rest = outputs > 1 && h > 0 ? 1 - h / weight_of(m->base.weights, i) : 1;
        s->weights[i] = rest > 0 ? h * rest : 0;
    }
    return vector_sum(m->D.A.rows, s->weights);
}

/* Rows are drawn in proportion to their curvature, one from each stretch of equal total. One that
 * outweighs a stretch is always taken, as it is. */
static void draw_rows(sketch *s, double total) {
    const size_t rows = s->m->D.A.rows;
    const double share = sample_share(s->m);
    const double stretch = total / (share * (double)rows);
    double place = (random_signed(&s->stream) + 1) / 2; /* of the next draw, in its stretch */
    double distance = place * stretch;
    for (size_t i = 0; share < 1 && i < rows; i++) {
        if (s->weights[i] < stretch) {
            distance -= s->weights[i];
            s->weights[i] = 0;
            while (distance < 0) {
                const double next = (random_signed(&s->stream) + 1) / 2;
                distance += (1 - place + next) * stretch;
                place = next;
                s->weights[i] += stretch;
            }
        }
    }
}

static bool take_block(sketch *s, size_t output) {
    model *m = s->m;
    design *D = &m->D;
    factor *F = s->blocks + output;
    const double total = find_curvatures(s, output);
    draw_rows(s, total);
    const weighted_design B = {D,        {s->weights, 1}, D->mean, m->column_scale,
                               D->width, .single = true};
    if (!gram_form(&B, F->R)) {
        return false;
    }
    const double mean = fmax(total / D->total_weight, 1e-30 * m->typical_curvature);
    for (size_t j = 0; j < D->width; j++) {
        const double scale = m->column_scale[j];
        const double found = F->R[j * (D->width + 1)];
        const double expected = mean * (D->spread[j] * scale) * (D->spread[j] * scale);
        const bool missed =
            sample_share(m) < 1 && found < LEAST_DIAGONAL * LEAST_DIAGONAL * expected;
        s->ridge[j] = (j < D->A.columns ? m->l2[j] * scale * scale : 0) + RIDGE * expected +
                      (missed ? LEAST_DIAGONAL * expected : 0);
    }
    return factor_shifted(F, s->ridge, m->base.run);
}

bool sketch_take(sketch *s, const double *x) {
    hessian_take(&s->m->base, x, 1);
    s->m->base.system.fresh = false;
    bool taken = true;
    for (size_t k = 0; taken && k < s->m->D.outputs; k++) {
        taken = take_block(s, k);
    }
    return taken;
}

/* Only l2 feels a move of all the classes alike, and it wants none. */
static void remove_common_move(const design *D, double *v) {
    for (size_t j = 0; D->outputs > 1 && j < D->width; j++) {
        double *first = j < D->A.columns ? v + j : v + D->coefficients;
        const size_t step = j < D->A.columns ? D->A.columns : 1;
        double mean = 0;
        for (size_t k = 0; k < D->outputs; k++) {
            mean += first[k * step] / (double)D->outputs;
        }
        for (size_t k = 0; k < D->outputs; k++) {
            first[k * step] -= mean;
        }
    }
}

void sketch_solve(const sketch *s, double *v) {
    const model *m = s->m;
    const design *D = &m->D;
    const size_t columns = D->A.columns;
    design_centre_gradient(D, v);
    for (size_t k = 0; k < D->outputs; k++) {
        vector_copy(columns, v + k * columns, s->part);
        vector_copy(D->intercept, v + D->coefficients + k * D->intercept, s->part + columns);
        vector_multiply(D->width, m->column_scale, s->part);
        factor_solve(s->blocks + k, s->part);
        vector_multiply(D->width, m->column_scale, s->part);
        vector_copy(columns, s->part, v + k * columns);
        vector_copy(D->intercept, s->part + columns, v + D->coefficients + k * D->intercept);
    }
    remove_common_move(D, v);
    design_uncentre_direction(D, v);
}

/* ---- The length of a step ---- */

/* The derivative of the probe's losses along the line. */
static double probe_slope(const sketch *s, double step) {
    const model *m = s->m;
    const size_t outputs = m->D.outputs;
    const size_t most = rows_in_block(outputs);
    double z[MAX_BLOCK_NUMBERS];
    double slope[MAX_BLOCK_NUMBERS];
    double curvature[MAX_BLOCK_NUMBERS];
    double total = 0;
    for (size_t first = 0; first < s->rows.count; first += most) {
        const size_t count = smaller(most, s->rows.count - first);
        const double *move = s->rows.move + first * outputs;
        vector_step(count * outputs, s->rows.z + first * outputs, step, move, z);
        m->loss.type->evaluate(m->D.kernels, &(loss_block){count, z, s->rows.target + first,
                                                           s->rows.weight + first, slope, curvature,
                                                           outputs, &m->loss.shape});
        total += vector_dot(count * outputs, slope, move);
    }
    return total;
}

static void load_probe(sketch *s, const double *direction) {
    const model *m = s->m;
    const size_t outputs = m->D.outputs;
    const double spacing = (double)m->D.A.rows / (double)s->rows.count;
    for (size_t r = 0; r < s->rows.count; r++) {
        const size_t i = r * m->D.A.rows / s->rows.count;
        row_prefetch(matrix_row_at(&m->D.A, smaller(r + 2, s->rows.count - 1) * m->D.A.rows /
                                                s->rows.count));
        s->rows.target[r] = m->b[i];
        s->rows.weight[r] = spacing * weight_of(m->base.weights, i);
        vector_copy(outputs, m->at.z + i * outputs, s->rows.z + r * outputs);
        model_predict_row(&m->D, i, direction, s->rows.move + r * outputs);
    }
    m->base.run->work += 4 * m->base.pass_work / spacing;
}

/* The probe gives only the change in the slope, so that it errs little on a short step. */
double sketch_step_length(sketch *s, const double *direction, double slope) {
    const model *m = s->m;
    load_probe(s, direction);
    const double start = slope - probe_slope(s, 0);
    const double bend = 2 * model_l2_value(m, direction);
    double low = 0;
    double high = INFINITY;
    double step = 1;
    double slopes[2] = {slope, INFINITY}; /* at those two ends */
    for (int trial = 0; trial < PROBE_TRIALS; trial++) {
        const double found = start + probe_slope(s, step) + step * bend;
        if (fabs(found) < -0.02 * slope) {
            break;
        }
        *(found < 0 ? &low : &high) = step;
        slopes[!(found < 0)] = found;
        const double share = fmin(0.9, fmax(0.1, slopes[0] / (slopes[0] - slopes[1])));
        step = high < INFINITY ? low + share * (high - low) : fmin(2 * step, LONGEST_STEP);
    }
    return step;
}
