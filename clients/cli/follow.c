#include "clients/cli/follow.h"

#include <stdlib.h>
#include <time.h>

static const double PATIENCE_SECONDS = 60; /* with a server that has gone */
static const long RETRY_NANOSECONDS = 250000000;

static volatile sig_atomic_t interrupted;

typedef struct {
    bool prints_points;
    double tolerance;
    double first_error;
    char resumption[60]; /* the header for the last whole event */
    char id[24];         /* of the event being read */
    char kind[16];
    bool heard;
    reply ended;
} follower;

static void on_interrupt(int number) {
    (void)number;
    interrupted = 1;
}

void cancel_on_interrupt(void) {
    const struct sigaction action = {.sa_handler = on_interrupt,
                                     .sa_flags = (int)(SA_RESETHAND | SA_RESTART)};
    if (sigaction(SIGINT, &action, NULL) != 0) {
        quit(EXIT_BROKEN, "could not catch Ctrl-C: %m");
    }
}

bool was_interrupted(void) {
    return interrupted;
}

/* How far the relative gap has come, on a logarithmic scale; NaN if there is no telling. */
static double share_done(follower *f, double gap, double objective) {
    const double error = gap / fabs(objective);
    if (!isfinite(error) || !(f->tolerance > 0)) {
        return NAN;
    }
    f->first_error = isnan(f->first_error) ? error : f->first_error;
    return error <= f->tolerance ? 1
           : error >= f->first_error
               ? 0
               : log(f->first_error / error) / log(f->first_error / f->tolerance);
}

static void show_point(follower *f, const json_t *point) {
    const double gap = number_of(point, "gap");
    const double objective = number_of(point, "objective");
    const double slope = number_of(point, "gradient_norm");
    char text[200] = "";
    if (!isnan(gap) || !isnan(slope)) {
        text_format(text, sizeof text, "%s %.2e  ", isnan(gap) ? "gradient" : "gap",
                    isnan(gap) ? slope : gap);
    }
    text_append(text, sizeof text, "iteration %.0f  %.1f s  objective %.9g",
                number_of(point, "iteration"), number_of(point, "seconds"), objective);
    if (f->prints_points && !terminal_is_live()) {
        say("%s", text);
        (void)fflush(stdout); /* see terminal_close */
    }
    show_progress(share_done(f, gap, objective), "%s", text);
}

static void take_event(follower *f, const char *data) {
    json_t *json = json_loads(data, JSON_DECODE_INT_AS_REAL, NULL);
    text_format(f->resumption, sizeof f->resumption, "Last-Event-ID: %s", f->id);
    if (strcmp(f->kind, "done") == 0) {
        f->ended = (reply){.status = 200, .json = json_incref(json)};
        buffer_append_text(&f->ended.text, data);
    } else if (strcmp(f->kind, "progress") == 0) {
        show_point(f, json);
    } else {
        erase_progress();
        show_progress(NAN, "%s", text_is(json, "state", "queued") ? "queued" : "starting");
    }
    json_decref(json);
}

static void take_line(void *context, const char *line) {
    follower *f = context;
    const char *value = line + strcspn(line, " ");
    value += *value == ' ';
    f->heard = true;
    if (strncmp(line, "id:", 3) == 0) {
        text_format(f->id, sizeof f->id, "%.*s", (int)strspn(value, "0123456789"), value);
    } else if (strncmp(line, "event:", 6) == 0) {
        text_format(f->kind, sizeof f->kind, "%s", value);
    } else if (strncmp(line, "data:", 5) == 0 && !f->ended.json) {
        take_event(f, value);
    }
}

/* NaN if the server does not say. */
static double tolerance_of(const char *id) {
    char path[100];
    text_format(path, sizeof path, "/v1/jobs/%s/request?longest=0", id);
    reply request = remote_try((remote_call){.path = path});
    reply tables = remote_try((remote_call){.path = "/v1/methods"});
    double tolerance = number_of(json_object_get(request.json, "algorithm"), "tolerance");
    const json_t *settings = json_object_get(tables.json, "common_settings");
    for (size_t i = 0; isnan(tolerance) && i < json_array_size(settings); i++) {
        const json_t *setting = json_array_get(settings, i);
        tolerance = text_is(setting, "name", "tolerance") ? number_of(setting, "default") : NAN;
    }
    reply_release(&request);
    reply_release(&tables);
    return tolerance;
}

static bool send_cancel(const char *id) {
    char path[100];
    text_format(path, sizeof path, "/v1/jobs/%s/cancel", id);
    reply answer = remote_try((remote_call){.method = "POST", .path = path});
    const bool sent = reply_is_good(&answer);
    reply_release(&answer);
    return sent;
}

reply follow(const char *id, bool prints_points) {
    follower f = {prints_points, terminal_is_live() ? tolerance_of(id) : NAN, .first_error = NAN};
    char path[100];
    text_format(path, sizeof path, "/v1/jobs/%s/events", id);
    bool cancelled = false;
    for (double lost_at = NAN; !f.ended.json;) {
        const bool knew = interrupted;
        cancelled = cancelled || (knew && send_cancel(id));
        f.heard = false;
        reply answer = remote_try((remote_call){.path = path,
                                                .header = f.resumption,
                                                .take_line = take_line,
                                                .context = &f,
                                                .stop = knew ? NULL : &interrupted});
        if (!f.ended.json && knew == (bool)interrupted) {
            const bool is_news = f.heard || isnan(lost_at);
            lost_at = is_news ? seconds_now() : lost_at;
            if ((answer.status >= 300 && answer.status < 500) ||
                seconds_now() > lost_at + PATIENCE_SECONDS) {
                const exit_code code = reply_explain(&answer);
                quit(code, "lost track of the job; try \"descent watch %s\"", id);
            }
            if (is_news) {
                remark("the connection was lost; trying again");
            }
            (void)nanosleep(&(struct timespec){.tv_nsec = RETRY_NANOSECONDS}, NULL);
        }
        reply_release(&answer);
    }
    erase_progress();
    text_in(&f.ended.text);
    return f.ended;
}
