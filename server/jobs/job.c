#include "server/jobs/job.h"

#include <stdlib.h>

#include "api/json/writer.h"
#include "api/trace.h"
#include "server/clock.h"

enum { CROWD = 8 }; /* of references */

static const int64_t EVENTS_PER_RUN = 1000000000;

static bool has_ended(const job *j) {
    return j->record.state > JOB_RUNNING;
}

/* A worker may add points before the store has the start, but nobody is told of either until then.
 */
static int64_t events_before_done(const job *j) {
    return j->record.started_at ? 2 + (int64_t)trace_length(&j->outcome.trace) : 1;
}

static void publish(job *j) {
    j->run = j->record.restarts;
    j->last_event =
        has_ended(j) ? JOB_ENDED : j->record.restarts * EVENTS_PER_RUN + events_before_done(j);
}

job *job_create(const job_record *record, job_outcome *outcome) {
    job *j = malloc(sizeof *j);
    if (j) {
        *j = (job){.references = 1,
                   .lock = PTHREAD_MUTEX_INITIALIZER,
                   .record = *record,
                   .leased_run = -1};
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

static void forget_texts(job *j) {
    buffer_release(&j->point_texts);
    buffer_release(&j->text_ends);
}

void job_drop(job *j) {
    if (j && --j->references == 0) {
        job_outcome_release(&j->outcome);
        forget_texts(j);
        pthread_mutex_destroy(&j->lock);
        free(j);
    }
}

static void swap(buffer *a, buffer *b) {
    const buffer held = *a;
    *a = *b;
    *b = held;
}

void job_advance(job *j, const job_record *record, job_outcome *outcome) {
    pthread_mutex_lock(&j->lock);
    const bool is_new_run = record->restarts > j->record.restarts;
    if (j->record.sequence == 0) {
        j->record.sequence = record->sequence;
    }
    if (!has_ended(j) && (is_new_run || (record->restarts == j->record.restarts &&
                                         record->state > j->record.state))) {
        if (is_new_run) {
            buffer_release(&j->outcome.trace);
            forget_texts(j);
        }
        if (record->state > JOB_RUNNING && outcome) {
            swap(&j->outcome.answer, &outcome->answer);
            swap(&j->outcome.trace, &outcome->trace);
        }
        j->record.state = record->state;
        j->record.restarts = record->restarts;
        j->record.crashes = record->crashes;
        j->record.started_at = record->started_at;
        j->record.finished_at = record->finished_at;
        publish(j);
    }
    pthread_mutex_unlock(&j->lock);
}

void job_add_point(job *j, int64_t run, const descent_progress *point) {
    pthread_mutex_lock(&j->lock);
    if (!has_ended(j) && run == j->record.restarts) {
        trace_append(&j->outcome.trace, point);
        publish(j);
    }
    pthread_mutex_unlock(&j->lock);
}

void job_extend_trace(job *j, int64_t run, size_t start, const buffer *bytes) {
    pthread_mutex_lock(&j->lock);
    const size_t held = j->outcome.trace.size;
    if (!has_ended(j) && run == j->record.restarts && start <= held && held - start < bytes->size) {
        buffer_append(&j->outcome.trace, bytes->data + (held - start),
                      bytes->size - (held - start));
        publish(j);
    }
    pthread_mutex_unlock(&j->lock);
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

size_t job_copy_record(job *j, job_record *copy) {
    pthread_mutex_lock(&j->lock);
    *copy = j->record;
    const size_t size = j->outcome.trace.size;
    pthread_mutex_unlock(&j->lock);
    return size;
}

void job_copy_trace(job *j, size_t start, buffer *copy) {
    pthread_mutex_lock(&j->lock);
    if (start < j->outcome.trace.size) {
        buffer_append(copy, j->outcome.trace.data + start, j->outcome.trace.size - start);
    }
    pthread_mutex_unlock(&j->lock);
}

/* ---- Events ---- */

static void write_point(buffer *out, job *j, size_t index) {
    const size_t *ends = (const size_t *)j->text_ends.data;
    const size_t kept = j->text_ends.size / sizeof *ends;
    if (index < kept) {
        const size_t start = index > 0 ? ends[index - 1] : 0;
        buffer_append(out, j->point_texts.data + start, ends[index] - start);
        return;
    }
    const size_t start = out->size;
    write_trace_point(out, NULL, &j->outcome.trace, index);
    if (index == kept && j->references >= CROWD && !out->failed) {
        buffer_append(&j->point_texts, out->data + start, out->size - start);
        if (!j->point_texts.failed) {
            buffer_append(&j->text_ends, &j->point_texts.size, sizeof *ends);
        }
    }
}

static const char *write_event(buffer *out, job *j, int64_t index) {
    if (index == events_before_done(j)) {
        write_job_record(out, &j->record, j->outcome.answer.data, NULL);
        return "done";
    }
    if (index >= 2) {
        write_point(out, j, (size_t)index - 2);
        return "progress";
    }
    job_record then = j->record;
    then.state = index == 0 ? JOB_QUEUED : JOB_RUNNING;
    then.started_at = index == 0 ? 0 : then.started_at;
    then.finished_at = 0;
    write_job_record(out, &then, NULL, NULL);
    return "state";
}

const char *write_next_event(buffer *out, job *j, int64_t *id, bool *ended) {
    pthread_mutex_lock(&j->lock);
    *ended = has_ended(j);
    const int64_t base = j->record.restarts * EVENTS_PER_RUN;
    const int64_t count = events_before_done(j) + *ended;
    int64_t index = *id > base ? *id - base : 0;
    index =
        *ended && index > count ? count - 1 : index; /* an id from nowhere must not hide the end */
    const char *kind = index < count ? write_event(out, j, index) : NULL;
    *id = kind ? base + index + 1 : *id;
    pthread_mutex_unlock(&j->lock);
    return kind;
}
