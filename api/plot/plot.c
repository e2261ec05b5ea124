/* Theory bounds objective - minimum, and the minimum is seldom known. The error that is drawn is
 * measured from the job's best lower bound instead, and so is too large by minimum - lower bound.
 * Where that alone could take it above the bound, the bound is raised by the most that it can be.
 */
#include "api/plot/plot.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "api/plot/chart.h"
#include "api/trace.h"

_Static_assert((int)MAX_PLOTTED_JOBS <= (int)CHART_COLOURS, "each job has a colour of its own");

const char *const plot_x_names[] = {"iteration", "passes", "seconds", NULL};
const char *const plot_y_names[] = {"error", "gap", "gradient_norm", "objective", NULL};

static const trace_field x_fields[] = {TRACE_ITERATION, TRACE_PASSES, TRACE_SECONDS};
static const trace_field y_fields[] = {TRACE_GAP, TRACE_GAP, TRACE_GRADIENT_NORM, TRACE_OBJECTIVE};

/* ---- The error ---- */

/* The lower bound value - gap, in two parts, since their difference would round a small gap away.
 */
typedef struct {
    double value;
    double gap;
} baseline;

static double minimised(const plotted_job *job, double objective) {
    return job->maximizes ? -objective : objective;
}

static double value_at(const plotted_job *job, size_t index) {
    return minimised(job, trace_value(&job->trace, index, TRACE_OBJECTIVE));
}

/* Each point is marked down by its rounding, so that one that has blown up is not believed. */
static baseline best_baseline(const plotted_job *job) {
    baseline best = {NAN, NAN};
    double highest = -INFINITY;
    for (size_t i = 0; i < trace_length(&job->trace); i++) {
        const baseline next = {value_at(job, i), trace_value(&job->trace, i, TRACE_GAP)};
        const double lower = next.value - next.gap - DBL_EPSILON * (fabs(next.value) + next.gap);
        if (lower >= highest) {
            highest = lower;
            best = next;
        }
    }
    return best;
}

static void measure_errors(const plot *asked, const plotted_job *job, chart_line *curve) {
    const baseline from =
        isnan(asked->optimum) ? best_baseline(job) : (baseline){minimised(job, asked->optimum), 0};
    for (size_t i = 0; i < curve->count; i++) {
        curve->points[i].y = (value_at(job, i) - from.value) + from.gap;
    }
}

/* No error is below minimum - lower bound, so the least of them is the most that it can be. */
static void allow_for_open_gap(const chart_line *curve, chart_line *bound) {
    double open_gap = INFINITY;
    for (size_t i = 0; i < curve->count; i++) {
        open_gap = fmin(open_gap, curve->points[i].y);
    }
    bool misleads = false;
    for (size_t i = 0; i < curve->count; i++) {
        const double error = curve->points[i].y;
        misleads |= error > bound->points[i].y && error - open_gap <= bound->points[i].y;
    }
    for (size_t i = 0; misleads && i < bound->count; i++) {
        bound->points[i].y += open_gap;
    }
    if (misleads) {
        text_format(bound->note, sizeof bound->note, "raised by %.2g, the gap that is left open",
                    open_gap);
    }
}

/* ---- Choices ---- */

static bool has_field(const plotted_job *job, trace_field which) {
    for (size_t i = 0; i < trace_length(&job->trace); i++) {
        if (isfinite(trace_value(&job->trace, i, which))) {
            return true;
        }
    }
    return false;
}

static bool all_have(const plot *asked, trace_field which) {
    bool all = true;
    for (const plotted_job *job = asked->jobs; job < asked->jobs + asked->job_count; job++) {
        all &= trace_length(&job->trace) == 0 || has_field(job, which);
    }
    return all;
}

static plot_y choose_y(const plot *asked) {
    return asked->y != PLOT_ANY                                   ? asked->y
           : !isnan(asked->optimum) || all_have(asked, TRACE_GAP) ? PLOT_ERROR
           : all_have(asked, TRACE_GRADIENT_NORM)                 ? PLOT_GRADIENT_NORM
                                                                  : PLOT_OBJECTIVE;
}

static const char *title_of(const plot *asked, plot_y y) {
    static const char *const error_titles[2][2] = {
        {"objective \u2212 best lower bound", "best upper bound \u2212 objective"},
        {"objective \u2212 minimum", "maximum \u2212 objective"}};
    static const char *const titles[] = {NULL, "proved gap", "gradient norm", "objective"};
    return y == PLOT_ERROR ? error_titles[!isnan(asked->optimum)][asked->jobs[0].maximizes]
                           : titles[y];
}

/* ---- Lines ---- */

typedef struct {
    chart_line lines[2 * MAX_PLOTTED_JOBS]; /* which own their points */
    size_t count;
} line_list;

/* NULL if memory runs out. */
static chart_line *add_line(line_list *list, const plot *asked, size_t job, trace_field which) {
    const buffer *trace = &asked->jobs[job].trace;
    const size_t count = trace_length(trace);
    chart_point *points = trace->failed ? NULL : calloc(count + 1, sizeof *points);
    if (!points) {
        return NULL;
    }
    for (size_t i = 0; i < count; i++) {
        points[i] =
            (chart_point){trace_value(trace, i, x_fields[asked->x]), trace_value(trace, i, which)};
    }
    list->lines[list->count] = (chart_line){.colour = job, .points = points, .count = count};
    return &list->lines[list->count++];
}

static bool reaches_below(const chart_line *line, double level) {
    bool found = false;
    for (size_t i = 0; i < line->count; i++) {
        found |= isfinite(line->points[i].y) && line->points[i].y < level;
    }
    return found;
}

static void label_curve(chart_line *curve, const plotted_job *job, plot_y y) {
    curve->name = job->name;
    text_format(curve->note, sizeof curve->note, "%s", job->state ? job->state : "");
    if (!reaches_below(curve, INFINITY)) {
        text_append(curve->note, sizeof curve->note, "%sno %s", job->state ? ", " : "",
                    curve->count == 0 ? "points"
                    : y == PLOT_ERROR ? "lower bound; give ?optimum="
                                      : plot_y_names[y]);
    }
}

static bool add_bound(line_list *list, const plot *asked, const chart_line *curve) {
    chart_line *bound = add_line(list, asked, curve->colour, TRACE_BOUND);
    if (!bound) {
        return false;
    }
    bound->name = "theory's bound";
    bound->dashed = true;
    if (isnan(asked->optimum)) {
        allow_for_open_gap(curve, bound);
    }
    return true;
}

/* A path has no one minimum, so each point's error is its own gap. */
static bool add_job(line_list *list, const plot *asked, size_t index, plot_y y) {
    const plotted_job *job = &asked->jobs[index];
    const bool measured = y == PLOT_ERROR && !job->is_path;
    chart_line *curve = add_line(list, asked, index, y_fields[y]);
    if (!curve) {
        return false;
    }
    if (measured) {
        measure_errors(asked, job, curve);
    }
    label_curve(curve, job, y);
    return !measured || !has_field(job, TRACE_BOUND) || !reaches_below(curve, INFINITY) ||
           add_bound(list, asked, curve);
}

void write_plot(buffer *out, const plot *asked) {
    const plot_y y = choose_y(asked);
    line_list list = {0};
    bool logarithmic = true;
    for (size_t k = 0; k < asked->job_count && !out->failed; k++) {
        out->failed = !add_job(&list, asked, k, y);
    }
    for (size_t k = 0; y == PLOT_OBJECTIVE && k < list.count; k++) {
        logarithmic &= !reaches_below(&list.lines[k], 0);
    }
    write_chart(out, &(chart){plot_x_names[asked->x], title_of(asked, y),
                              asked->x == PLOT_ITERATION, logarithmic, list.lines, list.count});
    for (size_t k = 0; k < list.count; k++) {
        free(list.lines[k].points);
    }
}
