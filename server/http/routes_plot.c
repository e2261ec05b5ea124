/* The picture of one job's convergence, or of several. */
#include <math.h>
#include <string.h>

#include "api/number.h"
#include "api/plot/plot.h"
#include "server/http/routes.h"

enum { SHORT_ID = 8 };

/* The plot borrows its names from the records. */
typedef struct {
    plot asked;
    job_record records[MAX_PLOTTED_JOBS];
} plot_request;

/* Leaves the choice as it was if the parameter is absent. */
static bool read_choice(request *r, const char *name, const char *const *choices, size_t *choice) {
    const char *text = request_parameter(r, name);
    suggestion known = {.given = text};
    for (size_t k = 0; text && choices[k]; k++) {
        if (strcmp(text, choices[k]) == 0) {
            *choice = k;
            return true;
        }
        suggestion_offer(&known, choices[k]);
    }
    return !text || refuse(&r->error, STATUS_INVALID, "found ?%s=%.40s; %s", name, text,
                           suggestion_advice(&known));
}

static bool read_optimum(request *r, double *optimum) {
    const char *text = request_parameter(r, "optimum");
    *optimum = NAN;
    return !text || (!*number_read(text, strchr(text, '\0'), optimum) && isfinite(*optimum)) ||
           refuse(&r->error, STATUS_INVALID,
                  "found ?optimum=%.40s; give the best objective there is, as in ?optimum=0.25",
                  text);
}

static bool read_axes(request *r, plot *asked) {
    size_t x = PLOT_ITERATION;
    size_t y = PLOT_ANY;
    const bool valid = read_choice(r, "x", plot_x_names, &x) &&
                       read_choice(r, "y", plot_y_names, &y) && read_optimum(r, &asked->optimum);
    asked->x = (plot_x)x;
    asked->y = (plot_y)y;
    return valid;
}

/* A choice is a name, or an object with the name as its type. */
static bool is_choice(const json_t *choice, const char *name) {
    const char *found =
        json_string_value(json_is_object(choice) ? json_object_get(choice, "type") : choice);
    return found && strcmp(found, name) == 0;
}

static bool read_nature(request *r, const char *id, plotted_job *plotted) {
    stored_request submitted = {0};
    const bool opened = stored_request_open(r->app->storage, id, &submitted, &r->error);
    if (opened) {
        const json_t *root = submitted.text.root;
        plotted->maximizes =
            is_choice(json_object_get(json_object_get(root, "problem"), "sense"), "maximize");
        plotted->is_path = is_choice(json_object_get(root, "task"), "path");
    }
    stored_request_release(&submitted);
    return opened;
}

static bool add_job(request *r, plot_request *p, const char *id) {
    job *j = scheduler_find(r->app->jobs, r->owner, id, &r->error);
    if (!j) {
        return false;
    }
    job_record *record = &p->records[p->asked.job_count];
    plotted_job *plotted = &p->asked.jobs[p->asked.job_count++];
    job_copy_record(j, record);
    job_copy_trace(j, 0, &plotted->trace);
    job_drop(j);
    if (!record->name[0]) {
        text_format(record->name, sizeof record->name, "job %.*s", SHORT_ID, id);
    }
    plotted->name = record->name;
    plotted->state = record->state == JOB_DONE ? NULL : job_state_names[record->state];
    return read_nature(r, id, plotted);
}

static bool add_other_job(request *r, plot_request *p, const char *id) {
    for (size_t k = 0; k < p->asked.job_count; k++) {
        if (strcmp(id, p->records[k].id) == 0) {
            return true;
        }
    }
    if (p->asked.job_count == MAX_PLOTTED_JOBS) {
        return refuse(&r->error, STATUS_INVALID, "?with= names too many jobs; give at most %d",
                      MAX_PLOTTED_JOBS - 1);
    }
    return add_job(r, p, id) ||
           (r->error.status == STATUS_NOT_FOUND &&
            refuse(&r->error, STATUS_NOT_FOUND,
                   "?with= names \"%s\", and there is no such job; give ids between commas", id));
}

static bool add_other_jobs(request *r, plot_request *p) {
    const char *list = request_parameter(r, "with");
    while (list && *list) {
        char id[2 * ID_SIZE];
        const size_t length = strcspn(list, ",");
        text_format(id, sizeof id, "%.*s", (int)length, list);
        if (length > 0 && !add_other_job(r, p, id)) {
            return false;
        }
        list += length + (list[length] == ',');
    }
    return true;
}

/* A browser runs an SVG document's scripts, so the policy is a second guard on the jobs' names. */
bool fetch_plot(request *r) {
    plot_request p = {0};
    buffer body = {0};
    const bool found = read_axes(r, &p.asked) && add_job(r, &p, r->id) && add_other_jobs(r, &p);
    if (found) {
        write_plot(&body, &p.asked);
    }
    for (size_t k = 0; k < p.asked.job_count; k++) {
        buffer_release(&p.asked.jobs[k].trace);
    }
    return found && reply_with_text(r, MHD_HTTP_OK, "image/svg+xml; charset=utf-8", &body) &&
           reply_header(r, "Content-Security-Policy", "default-src 'none'");
}
