/* A linear model's value and gradient, on all its rows or on some. */
#include "solver/linalg/rows.h"
#include "solver/problems/model/model.h"

size_t model_rows_at(const model *m, const double *z, size_t first, size_t count,
                     model_rows *rows) {
    count = smaller(count, rows_in_block(m->D.outputs));
    for (size_t i = 0; i < count; i++) {
        rows->weight[i] = weight_of(m->base.weights, first + i);
    }
    rows->block = (loss_block){
        count,         z, m->b + first, rows->weight, rows->slope, rows->curvature, m->D.outputs,
        &m->loss.shape};
    rows->value = m->loss.type->evaluate(m->D.kernels, &rows->block);
    return count;
}

size_t model_rows_from(const model *m, size_t first, model_rows *rows) {
    return model_rows_at(m, m->at.z + first * m->D.outputs, first, m->D.A.rows - first, rows);
}

static double map_losses(const void *context, size_t first, size_t count, double *z, double *u) {
    const model *m = context;
    const size_t outputs = m->D.outputs;
    for (size_t i = 0; m->base.weights.each && i < count; i++) {
        if (m->base.weights.each[first + i] == 0) { /* it may have overflowed */
            vector_zero(outputs, z + i * outputs);
        }
    }
    vector_copy(count * outputs, z, m->at.z + first * outputs);
    model_rows rows;
    model_rows_at(m, z, first, count, &rows);
    vector_copy(count * outputs, rows.slope, u);
    return rows.value;
}

static void evaluate_losses(model *m, const double *x, bool accurate) {
    m->at.value = design_sweep(&m->D, &(sweep){.x = x,
                                               .baseline = m->baseline,
                                               .map = map_losses,
                                               .context = m,
                                               .out = m->at.gradient,
                                               .accurate = accurate});
    vector_copy(m->D.size, x, m->at.x);
    m->at.valid = !isnan(m->at.value);
    m->at.accurate = accurate;
}

void model_visit(model *m, const double *x) {
    if (!m->at.valid || memcmp(x, m->at.x, m->D.size * sizeof *x) != 0) {
        evaluate_losses(m, x, false);
    }
}

double model_l2_value(const model *m, const double *x) {
    enum { RUN = 128 };
    exact_sum total = {0};
    for (size_t first = 0; first < m->D.size; first += RUN) {
        exact_add(&total, m->D.kernels->weighted_dot(smaller(RUN, m->D.size - first), x + first,
                                                     x + first, m->l2 + first));
    }
    return exact_total(total) / 2;
}

double model_evaluate(model *m, const double *x, double *gradient, bool accurate) {
    evaluate_losses(m, x, accurate);
    for (size_t j = 0; gradient && j < m->D.size; j++) {
        gradient[j] = m->at.gradient[j] + m->l2[j] * x[j];
    }
    return m->at.value + model_l2_value(m, x);
}

/* ---- Single rows ---- */

void model_predict_row(const design *D, size_t i, const double *x, double *z) {
    size_t k = 0;
    do {
        z[k] = row_dot(D->kernels, matrix_row_at(&D->A, i), x + k * D->A.columns) +
               (D->intercept ? x[D->coefficients + k] : 0);
    } while (++k < D->outputs);
}

void model_add_row(const design *D, size_t i, const double *weights, double *to) {
    for (size_t k = 0; k < D->outputs; k++) {
        row_add(D->kernels, matrix_row_at(&D->A, i), weights[k], to + k * D->A.columns);
        if (D->intercept) {
            to[D->coefficients + k] += weights[k];
        }
    }
}

static double evaluate_row(const model *m, size_t row, double weight, double *z) {
    double slope[DESCENT_MAX_CLASSES];
    double curvature[DESCENT_MAX_CLASSES];
    z[0] -= m->baseline ? m->baseline[row] : 0;
    const loss_block block = {1,     z,         m->b + row,   &weight,
                              slope, curvature, m->D.outputs, &m->loss.shape};
    const double value = m->loss.type->evaluate(&plain_kernels, &block);
    vector_copy(m->D.outputs, slope, z);
    return value;
}

void model_row_slopes(const model *m, size_t row, double *z) {
    if (m->loss.type->slope) {
        z[0] = m->loss.type->slope(&m->loss.shape, z[0] - (m->baseline ? m->baseline[row] : 0),
                                   m->b[row]);
    } else {
        evaluate_row(m, row, 1, z);
    }
}

double model_batch_loss(const model *m, const double *x, const row_batch *batch, double *gradient) {
    const design *D = &m->D;
    double value = 0;
    for (size_t r = 0; r < batch->count; r++) {
        double z[DESCENT_MAX_CLASSES];
        model_predict_row(D, batch->rows[r], x, z);
        value += evaluate_row(m, batch->rows[r], batch->shares[r], z);
        if (gradient) {
            model_add_row(D, batch->rows[r], z, gradient);
        }
    }
    return value;
}

double model_evaluate_batch(objective *f, const double *x, const row_batch *batch,
                            double *gradient) {
    const model *m = model_of(f);
    const double share = (double)batch->count / (double)f->rows;
    f->run->passes += share;
    f->run->work += 3 * share * f->pass_work + (double)f->size;
    vector_copy(f->size, x, gradient);
    vector_multiply(f->size, m->l2, gradient);
    return model_batch_loss(m, x, batch, gradient) + model_l2_value(m, x);
}
