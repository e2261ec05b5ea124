/* An axis that covers a range of values and ends on ticks. */
#ifndef API_PLOT_AXIS_H
#define API_PLOT_AXIS_H

#include "api/buffer.h"

/* Tick k is at (first + k) * step, which on a logarithmic axis is an exponent of ten. */
typedef struct {
    bool logarithmic;
    double first;
    double step;
    int intervals;
} axis;

/* Of finite values. It is empty while low > high. */
typedef struct {
    double low;
    double high;
} value_range;

axis axis_linear(value_range values, double least_step);
axis axis_logarithmic(value_range positive_values);

/* From 0 at the first tick to 1 at the last. A value beyond an end is put on that end. */
double axis_share(const axis *scale, double value);

/* As the content of an SVG text element. */
void write_tick_label(buffer *out, const axis *scale, int tick);

#endif
