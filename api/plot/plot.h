/* Jobs' traces as a picture of their convergence. */
#ifndef API_PLOT_PLOT_H
#define API_PLOT_PLOT_H

#include "api/buffer.h"

enum { MAX_PLOTTED_JOBS = 8 };

typedef enum { PLOT_ITERATION, PLOT_PASSES, PLOT_SECONDS } plot_x;
typedef enum { PLOT_ERROR, PLOT_GAP, PLOT_GRADIENT_NORM, PLOT_OBJECTIVE, PLOT_ANY } plot_y;

/* In the order above, ending with NULL. PLOT_ANY has no name: it leaves the choice to the data. */
extern const char *const plot_x_names[];
extern const char *const plot_y_names[];

typedef struct {
    const char *name;
    const char *state; /* shown beside the name, or NULL */
    buffer trace;
    bool maximizes;
    bool is_path; /* so its points belong to different problems */
} plotted_job;

typedef struct {
    plot_x x;
    plot_y y;
    double optimum; /* of all the jobs, or NaN */
    plotted_job jobs[MAX_PLOTTED_JOBS];
    size_t job_count;
} plot;

void write_plot(buffer *out, const plot *asked);

#endif
