#include "api/trace.h"

#include <math.h>

#include "api/json/writer.h"
#include "api/number.h"

static const char *const names[TRACE_FIELDS] = {
    "iteration", "seconds", "passes", "objective",       "gradient_norm",
    "gap",       "step",    "bound",  "primal_residual", "dual_residual",
};

void trace_append(buffer *trace, const descent_progress *point) {
    const double width = TRACE_FIELDS;
    const double values[TRACE_FIELDS] = {
        (double)point->iteration, point->seconds,       point->passes, point->objective,
        point->gradient_norm,     point->gap,           point->step,   point->bound,
        point->primal_residual,   point->dual_residual,
    };
    buffer_append(trace, &width, trace->size == 0 ? sizeof width : 0);
    buffer_append(trace, values, sizeof values);
}

static size_t width_of(const buffer *trace) {
    const double width = trace->size >= sizeof width ? *(const double *)trace->data : 0;
    return width >= 1 && width <= 1000 ? (size_t)width : 0;
}

size_t trace_length(const buffer *trace) {
    const size_t width = width_of(trace);
    return width > 0 ? (trace->size / sizeof(double) - 1) / width : 0;
}

double trace_value(const buffer *trace, size_t index, trace_field which) {
    const size_t width = width_of(trace);
    return which < width ? ((const double *)trace->data)[1 + index * width + which] : NAN;
}

void write_trace_point(buffer *out, const char *key, const buffer *trace, size_t index) {
    write_open(out, key, '{');
    for (trace_field which = 0; which < TRACE_FIELDS; which++) {
        const double value = trace_value(trace, index, which);
        if (which <= TRACE_OBJECTIVE || !isnan(value)) {
            write_number(out, names[which], value);
        }
    }
    write_close(out, '}');
}

void write_trace(buffer *out, const buffer *trace) {
    write_open(out, NULL, '{');
    write_open(out, "points", '[');
    for (size_t i = 0; i < trace_length(trace); i++) {
        write_trace_point(out, NULL, trace, i);
    }
    write_close(out, ']');
    write_close(out, '}');
}

void write_trace_csv(buffer *out, const buffer *trace) {
    for (size_t row = 0; row <= trace_length(trace); row++) {
        for (trace_field which = 0; which < TRACE_FIELDS; which++) {
            char cell[NUMBER_SIZE] = "";
            if (row > 0 && isfinite(trace_value(trace, row - 1, which))) {
                number_spell(trace_value(trace, row - 1, which), cell);
            }
            buffer_append_text(out, row == 0 ? names[which] : cell);
            buffer_append_text(out, which + 1 < TRACE_FIELDS ? "," : "\n");
        }
    }
}
