/* Lines, their axes and a legend, as SVG. It knows nothing of jobs. */
#ifndef API_PLOT_CHART_H
#define API_PLOT_CHART_H

#include "api/buffer.h"

enum { CHART_COLOURS = 8 };

/* One that is not finite is left out. */
typedef struct {
    double x;
    double y;
} chart_point;

typedef struct {
    const char *name; /* any bytes */
    char note[80];    /* follows the name; may be empty */
    size_t colour;
    bool dashed;
    chart_point *points; /* by rising x */
    size_t count;
} chart_line;

typedef struct {
    const char *x_title;
    const char *y_title;
    bool whole_x;     /* no ticks at fractions */
    bool logarithmic; /* in y; what is not above 0 then lies on the bottom edge */
    const chart_line *lines;
    size_t line_count;
} chart;

/* Its size does not grow past two points a line for each pixel of its width. */
void write_chart(buffer *out, const chart *picture);

#endif
