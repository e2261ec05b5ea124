/* A trace is a buffer of doubles: the number of fields in a point, and then the points, with NaN
 * for a field that is absent. It is stored so. New fields go last, and old traces simply lack them.
 */
#ifndef API_TRACE_H
#define API_TRACE_H

#include "api/buffer.h"

typedef enum {
    TRACE_ITERATION,
    TRACE_SECONDS,
    TRACE_PASSES,
    TRACE_OBJECTIVE,
    TRACE_GRADIENT_NORM,
    TRACE_GAP,
    TRACE_STEP,
    TRACE_BOUND,
    TRACE_PRIMAL_RESIDUAL,
    TRACE_DUAL_RESIDUAL,
    TRACE_FIELDS,
} trace_field;

void trace_append(buffer *trace, const descent_progress *point);
size_t trace_length(const buffer *trace);
double trace_value(const buffer *trace, size_t index, trace_field which);

void write_trace_point(buffer *out, const char *key, const buffer *trace, size_t index);
void write_trace(buffer *out, const buffer *trace);
void write_trace_csv(buffer *out, const buffer *trace);

#endif
