#include "server/jobs/job.h"

#include <stdlib.h>

#include "api/json/writer.h"
#include "api/trace.h"
#include "server/clock.h"

static const int64_t EVENTS_PER_RUN = 1000000000;

static bool has_ended(const job *j) {
    return j->record.state > JOB_RUNNING;
}

static int64_t events_before_done(const job *j) {
    return 1 + (j->record.started_at != 0) + (int64_t)trace_length(&j->outcome.trace);
}

static void publish(job *j) {
    j->events = has_ended(j) ? JOB_ENDED : events_before_done(j);
}

job *job_create(const job_record *record, job_outcome *outcome) {
    job *j = malloc(sizeof *j);
    if (j) {
        *j = (job){.references = 1, .lock = PTHREAD_MUTEX_INITIALIZER, .record = *record};
        j->outcome = outcome ? *outcome : j->outcome;
        publish(j);
    } else if (outcome) {
        job_outcome_release(outcome);
    }
    return j;
}

job *job_retain(job *j) {
    j->references++;
    return j;
}

void job_drop(job *j) {
    if (j && --j->references == 0) {
        job_outcome_release(&j->outcome);
        pthread_mutex_destroy(&j->lock);
        free(j);
    }
}

/* The rest of a record never changes, and so is read without the lock. */
static void copy_changes(job *j, const job_record *record) {
    j->record.state = record->state;
    j->record.started_at = record->started_at;
    j->record.finished_at = record->finished_at;
    publish(j);
}

void job_update(job *j, const job_record *record) {
    pthread_mutex_lock(&j->lock);
    copy_changes(j, record);
    pthread_mutex_unlock(&j->lock);
}

void job_add_point(job *j, const descent_progress *point) {
    pthread_mutex_lock(&j->lock);
    trace_append(&j->outcome.trace, point);
    publish(j);
    pthread_mutex_unlock(&j->lock);
}

void job_end(job *j, const job_record *record, buffer *answer) {
    pthread_mutex_lock(&j->lock);
    j->outcome.answer = *answer;
    copy_changes(j, record);
    pthread_mutex_unlock(&j->lock);
    *answer = (buffer){0};
}

/* ---- As JSON ---- */

static void write_date(buffer *out, const char *key, int64_t date) {
    char text[DATE_SIZE];
    clock_spell_date(date, text);
    write_text(out, key, date ? text : NULL);
}

void write_job_record(buffer *out, const job_record *record, const char *answer,
                      const buffer *trace) {
    write_open(out, NULL, '{');
    write_text(out, "id", record->id);
    write_text(out, "name", record->name[0] ? record->name : NULL);
    write_text(out, "state", job_state_names[record->state]);
    write_number(out, "priority", (double)record->priority);
    write_date(out, "created_at", record->created_at);
    write_date(out, "started_at", record->started_at);
    write_date(out, "finished_at", record->finished_at);
    if (record->state == JOB_RUNNING && trace && trace_length(trace) > 0) {
        write_trace_point(out, "progress", trace, trace_length(trace) - 1);
    }
    if (answer) {
        write_raw(out, record->state == JOB_FAILED ? "error" : "result", answer);
    }
    write_close(out, '}');
}

bool write_job(buffer *out, job *j) {
    pthread_mutex_lock(&j->lock);
    const bool ended = has_ended(j);
    write_job_record(out, &j->record, j->outcome.answer.data, &j->outcome.trace);
    pthread_mutex_unlock(&j->lock);
    return ended;
}

void write_job_as_listed(buffer *out, job *j, const job_record *record) {
    pthread_mutex_lock(&j->lock);
    write_job_record(out, record, NULL, &j->outcome.trace);
    pthread_mutex_unlock(&j->lock);
}

void job_copy_record(job *j, job_record *copy) {
    pthread_mutex_lock(&j->lock);
    *copy = j->record;
    pthread_mutex_unlock(&j->lock);
}

void job_copy_trace(job *j, buffer *copy) {
    pthread_mutex_lock(&j->lock);
    buffer_append(copy, j->outcome.trace.data, j->outcome.trace.size);
    pthread_mutex_unlock(&j->lock);
}

/* ---- Events ---- */

int64_t job_event_id(const job *j, int64_t index) {
    return j->record.restarts * EVENTS_PER_RUN + index + 1;
}

int64_t job_event_after(const job *j, int64_t id) {
    return id < job_event_id(j, 0) ? 0 : id - job_event_id(j, 0) + 1;
}

int64_t job_event_count(job *j, bool *all) {
    pthread_mutex_lock(&j->lock);
    *all = has_ended(j);
    const int64_t count = events_before_done(j) + *all;
    pthread_mutex_unlock(&j->lock);
    return count;
}

const char *write_job_event(buffer *out, job *j, int64_t index) {
    const char *kind = "state";
    pthread_mutex_lock(&j->lock);
    if (index == events_before_done(j)) {
        kind = "done";
        write_job_record(out, &j->record, j->outcome.answer.data, NULL);
    } else if (index >= 2) {
        kind = "progress";
        write_trace_point(out, NULL, &j->outcome.trace, (size_t)index - 2);
    } else {
        job_record then = j->record;
        then.state = index == 0 ? JOB_QUEUED : JOB_RUNNING;
        then.started_at = index == 0 ? 0 : then.started_at;
        then.finished_at = 0;
        write_job_record(out, &then, NULL, NULL);
    }
    pthread_mutex_unlock(&j->lock);
    return kind;
}
