#include "api/result.h"

#include <math.h>
#include <string.h>

#include "api/json/writer.h"

enum { MAX_NAMED = 12 };

static void warn_of_dependent_columns(buffer *out, const job_spec *job,
                                      const descent_result *result) {
    char text[1200] = "these columns are constant or are combinations of others, so the "
                      "coefficients are one small choice among many that fit as well: ";
    for (size_t k = 0; k < result->dependent_count && k < MAX_NAMED; k++) {
        const size_t j = result->dependent_columns[k];
        const char *separator = k > 0 ? ", " : "";
        if (job->column_names) {
            text_append(text, sizeof text, "%s\"%.60s\"", separator, job->column_names[j]);
        } else {
            text_append(text, sizeof text, "%s%zu", separator,
                        job->column_numbers ? job->column_numbers[j] : j);
        }
    }
    if (result->dependent_count > MAX_NAMED) {
        text_append(text, sizeof text, " and %zu more", result->dependent_count - MAX_NAMED);
    }
    write_text(out, NULL, text);
}

static void write_warnings(buffer *out, const job_spec *job, const descent_result *result,
                           size_t unproved_fits) {
    char text[200];
    if (job->drops) {
        write_number(out, "dropped_rows", (double)job->dropped_rows);
    }
    write_open(out, "warnings", '[');
    buffer_append(out, job->warnings.data, job->warnings.size);
    if (job->time_cap > 0 && result->status == DESCENT_TIME_LIMIT) {
        char capped[100];
        text_format(capped, sizeof capped,
                    "this server stops any job after %g seconds (--max-job-time)", job->time_cap);
        write_text(out, NULL, capped);
    }
    if (result->dependent_count > 0) {
        warn_of_dependent_columns(out, job, result);
    }
    if (result->trace_thinned) {
        text_format(text, sizeof text,
                    "trace_every was followed for %d points; later ones are sparser",
                    DESCENT_MAX_TRACE_EVERY_POINTS);
        write_text(out, NULL, text);
    }
    if (unproved_fits > 0) {
        text_format(text, sizeof text,
                    "%zu of the folds' fits did not end as optimal, so cv_mean may be off",
                    unproved_fits);
        write_text(out, NULL, text);
    }
    for (size_t k = 0; !isnan(result->primal_residual) && k < job->algorithm.option_count; k++) {
        if (strcmp(job->algorithm.options[k].name, "x0") == 0) {
            write_text(out, NULL,
                       "interior point makes its own start, so the one given was not used");
        }
    }
    if (job->task == TASK_PATH && job->problem.l1.all != 0) {
        write_text(out, NULL, "the path sets l1, so the problem's own was not used");
    }
    write_close(out, ']');
}

/* ---- Points ---- */

/* A multinomial fit has a row for each class, and anything else no rows. */
static size_t class_rows(const descent_problem *problem) {
    const bool by_class = problem->type == DESCENT_FIT && strcmp(problem->loss, "multinomial") == 0;
    return by_class ? problem->classes : 0;
}

static void write_intercept(buffer *out, const descent_problem *problem, const double *intercepts) {
    if (class_rows(problem) > 0) {
        write_open(out, "intercept", '[');
        for (size_t k = 0; k < problem->classes; k++) {
            write_number(out, NULL, problem->intercept ? intercepts[k] : 0);
        }
        write_close(out, ']');
    } else if (problem->type == DESCENT_FIT || problem->type == DESCENT_LEAST_SQUARES) {
        write_number(out, "intercept", problem->intercept ? intercepts[0] : 0);
    }
}

static void write_variables(buffer *out, const descent_problem *problem, const double *x) {
    write_open(out, "variables", '{');
    for (size_t k = 0; k < problem->variable_count; k++) {
        const descent_symbol *variable = problem->variables + k;
        write_key(out, variable->name);
        if (variable->rank == 0) {
            write_number(out, NULL, *x);
        } else {
            write_numbers(out, NULL, x, variable->value.rows);
        }
        x += variable->value.rows;
    }
    write_close(out, '}');
}

/* The widths, from the inputs to the outputs, that say how to cut a network's x. */
static void write_layers(buffer *out, const descent_problem *problem) {
    const bool by_class = strcmp(problem->loss, "multinomial") == 0;
    write_open(out, "layers", '[');
    write_number(out, NULL, (double)problem->A.columns);
    for (size_t k = 0; k < problem->hidden_count; k++) {
        write_number(out, NULL, (double)problem->hidden[k]);
    }
    write_number(out, NULL, by_class ? (double)problem->classes : 1);
    write_close(out, ']');
}

static void write_indices(buffer *out, const char *key, const size_t *indices, size_t count) {
    write_open(out, key, '[');
    for (size_t k = 0; k < count; k++) {
        write_number(out, NULL, (double)indices[k]);
    }
    write_close(out, ']');
}

static void write_names(buffer *out, const char *key, const char *const *names, size_t count) {
    write_open(out, key, '[');
    for (size_t j = 0; j < count; j++) {
        write_text(out, NULL, names[j]);
    }
    write_close(out, ']');
}

/* What the coefficients and the classes stand for, which is all that predicting needs of the data.
 */
static void write_meanings(buffer *out, const job_spec *job) {
    if (job->column_names) {
        write_names(out, "names", job->column_names, job->problem.A.columns);
    } else if (job->column_numbers) {
        write_indices(out, "features", job->column_numbers, job->problem.A.columns);
    }
    if (job->row_names) {
        write_names(out, "row_names", job->row_names, job->problem.A.rows);
    }
    if (job->first_index) {
        write_number(out, "first_index", (double)*job->first_index);
    }
    if (job->classes.data) {
        write_raw(out, "classes", job->classes.data);
    }
}

static void write_vectors(buffer *out, const job_spec *job, const descent_result *result) {
    const descent_problem *problem = &job->problem;
    const size_t count = descent_shape_of(problem).coefficients;
    if (class_rows(problem) > 0) {
        write_rows(out, "x", result->x, problem->classes, problem->A.columns);
    } else {
        write_numbers(out, "x", result->x, count);
    }
    if (result->ray) {
        write_numbers(out, "ray", result->ray,
                      result->status == DESCENT_INFEASIBLE ? problem->A.rows : count);
    }
    if (result->row_duals) {
        write_open(out, "duals", '{');
        write_numbers(out, "rows", result->row_duals, problem->A.rows);
        write_numbers(out, "bounds", result->bound_duals, count);
        write_close(out, '}');
    }
    if (problem->type == DESCENT_FORMULA) {
        write_variables(out, problem, result->x);
    } else if (problem->type == DESCENT_NETWORK) {
        write_layers(out, problem);
    }
    write_meanings(out, job);
}

/* ---- Results ---- */

/* The row that comes next by its weight in the proof, and among equals by its place. */
static size_t next_heaviest(const double *ray, size_t rows, size_t last) {
    size_t next = rows;
    for (size_t i = 0; i < rows; i++) {
        const double weight = fabs(ray[i]);
        const bool is_later =
            last == rows || weight < fabs(ray[last]) || (weight == fabs(ray[last]) && i > last);
        next = is_later && weight > (next < rows ? fabs(ray[next]) : 0) ? i : next;
    }
    return next;
}

static void write_message(buffer *out, const job_spec *job, const descent_result *result) {
    char text[1400];
    const size_t rows = result->status == DESCENT_INFEASIBLE ? job->problem.A.rows : 0;
    size_t count = 0;
    for (size_t i = 0; i < rows; i++) {
        count += result->ray[i] != 0;
    }
    text_format(text, sizeof text, "%s%s", result->message,
                count > 0 ? "; the rows in conflict are " : "");
    for (size_t k = 0, i = rows; k < count && k < MAX_NAMED; k++) {
        i = next_heaviest(result->ray, rows, i);
        if (job->row_names) {
            text_append(text, sizeof text, "%s\"%.60s\"", k > 0 ? ", " : "", job->row_names[i]);
        } else {
            text_append(text, sizeof text, "%s%zu", k > 0 ? ", " : "", i);
        }
    }
    if (count > MAX_NAMED) {
        text_append(text, sizeof text, " and %zu more", count - MAX_NAMED);
    }
    write_text(out, "message", text);
}

static void open_result(buffer *out, const job_spec *job, const descent_result *result,
                        bool summary) {
    const bool maximize = job->problem.maximize;
    write_open(out, NULL, '{');
    write_text(out, "status", descent_status_name(result->status));
    write_message(out, job, result);
    write_number(out, "objective", result->objective);
    write_number(out, maximize ? "upper_bound" : "lower_bound",
                 maximize ? result->upper_bound : result->lower_bound);
    write_number(out, "gap", result->gap);
    if (!isnan(result->primal_residual)) {
        write_number(out, "primal_residual", result->primal_residual);
        write_number(out, "dual_residual", result->dual_residual);
    }
    if (!summary) {
        write_vectors(out, job, result);
    }
    if (!summary || class_rows(&job->problem) == 0) {
        write_intercept(out, &job->problem,
                        result->x + descent_shape_of(&job->problem).coefficients);
    }
    write_text(out, "method", result->method);
    write_number(out, "iterations", (double)result->iterations);
    write_number(out, "passes", result->passes);
    write_number(out, "seconds", result->seconds);
}

void write_result(buffer *out, const job_spec *job, const descent_result *result, bool summary) {
    open_result(out, job, result, summary);
    write_warnings(out, job, result, 0);
    write_close(out, '}');
}

static void write_path_point(buffer *out, const job_spec *job, const descent_path_point *point) {
    write_open(out, NULL, '{');
    write_number(out, "l1", point->l1);
    write_text(out, "status", descent_status_name(point->status));
    write_number(out, "objective", point->objective);
    write_number(out, "gap", point->gap);
    write_number(out, "nonzeros", (double)point->nonzeros);
    write_intercept(out, &job->problem, point->values + point->nonzeros);
    write_open(out, "x", '{');
    write_indices(out, "indices", point->indices, point->nonzeros);
    write_numbers(out, "values", point->values, point->nonzeros);
    write_close(out, '}');
    if (job->path.folds > 0) {
        write_number(out, "cv_mean", point->cv_mean);
        write_number(out, "cv_se", point->cv_se);
    }
    write_close(out, '}');
}

void write_path_result(buffer *out, const job_spec *job, const descent_path_result *result,
                       bool summary) {
    open_result(out, job, &result->fit, summary);
    write_warnings(out, job, &result->fit, result->unproved_fits);
    write_number(out, "l1", result->points[result->chosen].l1);
    if (!summary) {
        write_open(out, "path", '[');
        for (size_t k = 0; k < result->count; k++) {
            write_path_point(out, job, result->points + k);
        }
        write_close(out, ']');
    }
    write_close(out, '}');
}

void write_analysis(buffer *out, const descent_analysis *analysis) {
    write_open(out, NULL, '{');
    write_text(out, "status",
               analysis->interrupted ? descent_status_name(analysis->status) : "analyzed");
    write_number(out, "L", analysis->L);
    write_number(out, "mu", analysis->mu);
    write_number(out, "condition_number", analysis->condition_number);
    write_number(out, "M", analysis->M);
    write_number(out, "R", analysis->R);
    write_number(out, "restart_period", analysis->restart_period);
    write_open(out, "predicted_iterations", '{');
    for (size_t k = 0; analysis->predictions[k].method; k++) {
        write_number(out, analysis->predictions[k].method, analysis->predictions[k].iterations);
    }
    write_close(out, '}');
    write_number(out, "seconds", analysis->seconds);
    write_close(out, '}');
}
