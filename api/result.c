#include "api/result.h"

#include "api/json/writer.h"

enum { MAX_COLUMNS_NAMED = 12 };

static void warn_of_dependent_columns(buffer *out, const job_spec *job,
                                      const descent_result *result) {
    char text[1200] = "these columns are constant or are combinations of others, so the "
                      "coefficients are one small choice among many that fit as well: ";
    for (size_t k = 0; k < result->dependent_count && k < MAX_COLUMNS_NAMED; k++) {
        const size_t j = result->dependent_columns[k];
        const char *separator = k > 0 ? ", " : "";
        if (job->column_names) {
            text_append(text, sizeof text, "%s\"%.60s\"", separator, job->column_names[j]);
        } else {
            text_append(text, sizeof text, "%s%zu", separator,
                        job->column_numbers ? job->column_numbers[j] : j);
        }
    }
    if (result->dependent_count > MAX_COLUMNS_NAMED) {
        text_append(text, sizeof text, " and %zu more",
                    result->dependent_count - MAX_COLUMNS_NAMED);
    }
    write_text(out, NULL, text);
}

static void write_warnings(buffer *out, const job_spec *job, const descent_result *result) {
    write_open(out, "warnings", '[');
    if (result->dependent_count > 0) {
        warn_of_dependent_columns(out, job, result);
    }
    if (result->trace_thinned) {
        char text[120];
        text_format(text, sizeof text,
                    "trace_every was followed for %d points; later ones are sparser",
                    DESCENT_MAX_TRACE_EVERY_POINTS);
        write_text(out, NULL, text);
    }
    write_close(out, ']');
}

static void write_vectors(buffer *out, const job_spec *job, const descent_result *result) {
    const size_t columns = job->problem.A.columns;
    write_numbers(out, "x", result->x, columns);
    if (job->column_names) {
        write_open(out, "names", '[');
        for (size_t j = 0; j < columns; j++) {
            write_text(out, NULL, job->column_names[j]);
        }
        write_close(out, ']');
    }
    if (job->classes.data) {
        write_raw(out, "classes", job->classes.data);
    }
}

void write_result(buffer *out, const job_spec *job, const descent_result *result, bool summary) {
    write_open(out, NULL, '{');
    write_text(out, "status", descent_status_name(result->status));
    write_text(out, "message", result->message);
    write_number(out, "objective", result->objective);
    write_number(out, "lower_bound", result->lower_bound);
    write_number(out, "gap", result->gap);
    if (!summary) {
        write_vectors(out, job, result);
    }
    write_number(out, "intercept", result->intercept);
    write_text(out, "method", result->method);
    write_number(out, "iterations", (double)result->iterations);
    write_number(out, "passes", result->passes);
    write_number(out, "seconds", result->seconds);
    write_warnings(out, job, result);
    write_close(out, '}');
}
