#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "server/clock.h"
#include "server/jobs/parts.h"
#include "server/jobs/task.h"
#include "server/log.h"
#include "server/machine.h"

/* ---- Submitting ---- */

bool refuse_as_full(const scheduler *s, api_error *error) {
    return refuse(error, STATUS_TOO_MANY, "%llu jobs are already waiting; try again soon",
                  (unsigned long long)s->around.settings->max_queued);
}

static bool check_size(const scheduler *s, const document *request, double bytes,
                       api_error *error) {
    if (request->skeleton_size > MAX_VALUE_BYTES) {
        return refuse(
            error, STATUS_TOO_LARGE,
            "apart from its numbers a job may have %d bytes; upload the data as a dataset",
            MAX_VALUE_BYTES);
    }
    return bytes <= (double)s->around.memory->limit ||
           refuse_field(
               error, "/problem",
               "this job needs up to %.0f bytes of memory, and the server has %lld (--max-memory)",
               bytes, (long long)s->around.memory->limit);
}

/* Validates the request, and fills in the rest of the record and the submission. */
static bool describe(scheduler *s, job_record *record, submission *sent, api_error *error) {
    task t;
    bool valid = task_open(&t, s->around.tables, record->owner, sent->request, error);
    const double bytes = valid ? job_bytes(&t.spec, s->core_count) : 0;
    valid = valid && check_size(s, sent->request, bytes, error) &&
            (!t.spec.webhook || webhook_is_allowed(s->around.webhooks, t.spec.webhook, error));
    if (valid) {
        record->priority = t.spec.priority;
        record->bytes = (int64_t)bytes;
        record->has_webhook = t.spec.webhook != NULL;
        sent->webhook = t.spec.webhook;
        text_format(record->name, sizeof record->name, "%s", t.spec.name ? t.spec.name : "");
        text_format(record->dataset, sizeof record->dataset, "%s",
                    t.data ? job_dataset(sent->request) : "");
    }
    task_close(&t);
    return valid;
}

job *scheduler_submit(scheduler *s, const char *owner, const document *request,
                      const idempotency *repeat, api_error *error) {
    job_record record = {.created_at = clock_date()};
    submission sent = {.request = request, .repeat = *repeat};
    text_format(record.owner, sizeof record.owner, "%s", owner);
    if (!describe(s, &record, &sent, error) || !id_choose(record.id, error)) {
        return NULL;
    }
    job *j = roster_enter(&s->jobs, &record);
    if (!j) {
        refuse_for_memory(error);
    } else if (!s->queue->admit(s->queue, j, &sent, error)) {
        roster_remove(&s->jobs, j);
        job_drop(j);
        return NULL;
    }
    return j;
}

/* ---- Finding ---- */

job *scheduler_find_in_memory(scheduler *s, const char *id) {
    return roster_find(&s->jobs, id);
}

job *scheduler_find_at_once(scheduler *s, const char *owner, const char *id) {
    job *j = s->queue->refresh ? NULL : roster_find(&s->jobs, id);
    if (j && (j->deleted || strcmp(j->record.owner, owner) != 0)) {
        job_drop(j);
        return NULL;
    }
    return j;
}

static job *load(scheduler *s, const char *id, api_error *error) {
    job_record record;
    job_outcome outcome = {0};
    if (!store_find_job(s->around.storage, id, &record, &outcome, error)) {
        job_outcome_release(&outcome);
        return NULL;
    }
    job *j = s->queue->refresh && !record.finished_at ? roster_enter(&s->jobs, &record)
                                                      : job_create(&record, &outcome);
    if (!j) {
        refuse_for_memory(error);
    }
    return j;
}

job *scheduler_find(scheduler *s, const char *owner, const char *id, api_error *error) {
    job *j = roster_find(&s->jobs, id);
    j = j ? j : load(s, id, error);
    if (!j) {
        return NULL;
    }
    const bool is_owned = strcmp(j->record.owner, owner) == 0;
    const bool is_current = !is_owned || j->last_event == JOB_ENDED || !s->queue->refresh ||
                            s->queue->refresh(s->queue, j, error);
    if (is_current && ((is_owned && !j->deleted) || refuse_as_missing(error, "job", id))) {
        return j;
    }
    job_drop(j);
    return NULL;
}

int64_t scheduler_count_queued(scheduler *s) {
    return s->queue->count(s->queue);
}

int64_t scheduler_count_running(scheduler *s) {
    return s->running;
}

/* ---- Ending ---- */

void conclude(scheduler *s, job_run *run) {
    const job_record *r = &run->record;
    const double waited =
        (double)((r->started_at ? r->started_at : r->finished_at) - r->created_at) / 1e3;
    const double solved = r->started_at ? (double)(r->finished_at - r->started_at) / 1e3 : NAN;
    metrics_count(s->around.counts, (series_name){JOBS_TOTAL, .first = run->status});
    if (r->started_at) {
        metrics_observe(s->around.counts, WAIT_SECONDS, waited);
        metrics_observe(s->around.counts, SOLVE_SECONDS, solved);
    }
    log_event("job", LOG_FIELDS({"id", r->id, 0}, {"outcome", run->status, 0},
                                {"waited", NULL, waited}, {"seconds", NULL, solved},
                                {"restarts", NULL, r->restarts ? (double)r->restarts : NAN},
                                {"name", r->name, 0}));
    job_advance(run->j, r, &run->outcome);
    roster_remove(&s->jobs, run->j);
}

void announce_ends(scheduler *s, bool has_webhook) {
    s->around.on_end(s->around.context, has_webhook);
}

bool scheduler_cancel(scheduler *s, job *j, api_error *error) {
    return j->last_event == JOB_ENDED || s->queue->cancel(s->queue, j, error);
}

bool scheduler_delete(scheduler *s, const char *owner, const char *id, api_error *error) {
    job *j = roster_find(&s->jobs, id);
    const bool deleted = store_delete_job(s->around.storage, owner, id, error);
    if (j && deleted) {
        j->deleted = true;
        scheduler_cancel(s, j, error);
    }
    job_drop(j);
    return deleted;
}

/* ---- Starting and stopping ---- */

scheduler *scheduler_start(const surroundings *around, api_error *error) {
    scheduler *s = calloc(1, sizeof *s);
    if (!s) {
        refuse_for_memory(error);
        return NULL;
    }
    s->around = *around;
    s->core_count = around->settings->store ? MAX_WORKERS : machine_cores();
    roster_init(&s->jobs);
    refuse(error, STATUS_INTERNAL, "could not start the workers' threads");
    s->workers = workers_create(s);
    s->writer = s->workers ? recorder_start(s) : NULL;
    s->queue = s->writer
                   ? (around->settings->store ? shared_queue_open : local_queue_open)(s, error)
                   : NULL;
    if (!s->queue || !workers_start(s->workers)) {
        scheduler_destroy(s);
        return NULL;
    }
    return s;
}

void scheduler_nudge(scheduler *s) {
    workers_wake(s->workers);
}

void scheduler_halt(scheduler *s) {
    api_error error;
    if (atomic_exchange(&s->halting, true)) {
        return;
    }
    workers_halt(s->workers);
    recorder_halt(s->writer);
    if (s->queue && !s->queue->release(s->queue, &error)) {
        log_line(
            "could not give running jobs back to the queue, so this counts as a crash for them: %s",
            error.detail);
    }
}

void scheduler_destroy(scheduler *s) {
    scheduler_halt(s);
    workers_join(s->workers);
    recorder_destroy(s->writer);
    if (s->queue) {
        s->queue->destroy(s->queue);
    }
    workers_destroy(s->workers);
    roster_clear(&s->jobs);
    free(s);
}
