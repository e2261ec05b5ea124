/* What the daemon does unasked: each second what never blocks, and less often the sweeping. */
#include <math.h>

#include "server/clock.h"
#include "server/log.h"
#include "server/service.h"

static const double WATCH_SECONDS = 1;
static const double SWEEP_SECONDS = 60;

static void watch(void *context) {
    service *app = context;
    connections_review(&app->connections);
    scheduler_nudge(app->jobs);
    tables_trim(&app->tables);
}

/* A little at a time, so that other writes get their turns. */
static void expire(service *app, int64_t date) {
    api_error error;
    char id[ID_SIZE];
    int64_t jobs = 0;
    int64_t datasets = 0;
    int64_t count = 0;
    while (!app->stopping && (count = store_expire_jobs(app->storage, date, &error)) > 0) {
        jobs += count;
    }
    while (!app->stopping && count >= 0 &&
           (count = store_expire_dataset(app->storage, date, id, &error)) > 0) {
        tables_forget(&app->tables, id);
        datasets++;
    }
    if (jobs + datasets > 0) {
        log_line("removed %lld jobs and %lld datasets, as --retention asks", (long long)jobs,
                 (long long)datasets);
    }
    if (count < 0 && !error.passing) {
        log_line("could not remove what --retention asks: %s", error.detail);
    }
}

static void sweep(void *context) {
    service *app = context;
    if (app->settings.retention > 0) {
        expire(app, clock_date() - 1000 * (int64_t)app->settings.retention);
    }
    store_tidy(app->storage);
}

bool upkeep_start(service *app) {
    const double retention = (double)app->settings.retention;
    return ticker_start(&app->watchdog, WATCH_SECONDS, watch, app) &&
           ticker_start(&app->sweeper,
                        retention > 0 ? fmin(SWEEP_SECONDS, retention / 4) : SWEEP_SECONDS, sweep,
                        app);
}

void upkeep_stop(service *app) {
    ticker_stop(&app->watchdog);
    ticker_stop(&app->sweeper);
}
