#include "api/plot/axis.h"

#include <math.h>

enum { LINEAR_INTERVALS = 8, LOGARITHMIC_INTERVALS = 10 };

/* Within these sizes, no width or step overflows or underflows. */
static const double LARGEST = 1e300;
static const double SMALLEST = 1e-300;

/* Ticks any closer, as a share of their size, would need long labels to tell them apart. */
static const double FINEST_STEP = 1e-5;

/* The least of 1, 2 and 5 times a power of ten that is not below this. */
static double round_step(double least) {
    const double unit = pow(10, floor(log10(least)));
    return unit * (least <= unit ? 1 : least <= 2 * unit ? 2 : least <= 5 * unit ? 5 : 10);
}

static axis covering(double low, double high, double least_step, bool logarithmic) {
    const double step = round_step(least_step);
    const double first = floor(low / step);
    return (axis){logarithmic, first, step, (int)fmax(1, ceil(high / step) - first)};
}

static double clamp(double value, double low, double high) {
    return fmin(fmax(value, low), high);
}

axis axis_linear(value_range values, double least_step) {
    const bool empty = values.low > values.high;
    const double low = empty ? 0 : clamp(values.low, -LARGEST, LARGEST);
    const double high = empty ? 0 : clamp(values.high, -LARGEST, LARGEST);
    const double size = fmax(fabs(low), fabs(high));
    const double step =
        size < SMALLEST ? 1 : fmax((high - low) / LINEAR_INTERVALS, FINEST_STEP * size);
    return covering(low, high, fmax(step, least_step), false);
}

axis axis_logarithmic(value_range positive_values) {
    const bool empty = positive_values.low > positive_values.high;
    const double low = empty ? 0 : log10(positive_values.low);
    const double high = empty ? 0 : log10(positive_values.high);
    return covering(low, high, fmax(1, (high - low) / LOGARITHMIC_INTERVALS), true);
}

double axis_share(const axis *scale, double value) {
    const double place = !scale->logarithmic ? value : value > 0 ? log10(value) : -INFINITY;
    return clamp((place / scale->step - scale->first) / scale->intervals, 0, 1);
}

void write_tick_label(buffer *out, const axis *scale, int tick) {
    const double place = (scale->first + tick) * scale->step;
    if (scale->logarithmic) {
        buffer_format(out, "10<tspan dy=\"-5\" font-size=\"10\">%.0f</tspan>", place);
    } else {
        buffer_format(out, "%.7g", place);
    }
}
