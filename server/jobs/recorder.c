/* Stores whatever starts and ends have piled up, in one transaction. An end that cannot be stored
 * is tried until it can, and keeps its memory meanwhile. A start that cannot is announced
 * regardless. */
#include <stdlib.h>

#include "server/clock.h"
#include "server/jobs/parts.h"
#include "server/log.h"

enum { MAX_GROUP = 128 };

static const double RETRY_SECONDS = 0.5;

STAILQ_HEAD(run_list, job_run);

struct recorder {
    scheduler *s;
    pthread_mutex_t lock;
    pthread_cond_t posted;
    struct run_list waiting;
    bool is_running;
    pthread_t thread;

    /* The thread's own. */
    struct run_list refused;
    double retry_at;
    bool is_failing;
    size_t count;
    job_run *runs[MAX_GROUP];
    job_change changes[MAX_GROUP];
};

static void dispose(scheduler *s, job_run *run) {
    if (s->queue->let_go) {
        s->queue->let_go(s->queue, run);
    }
    job_drop(run->j);
    job_outcome_release(&run->outcome);
    free(run);
}

/* Before anyone hears of the end, so that the next job that they send has the room. */
static void free_room(scheduler *s, const job_run *run) {
    s->around.memory->jobs -= run->record.bytes;
    s->running--;
}

/* Returns whether it had a webhook to call. */
static bool settle(recorder *r, job_run *run, const job_change *change, const api_error *failure) {
    if (!change->outcome) {
        if (change->applied || failure) {
            job_advance(run->j, &change->record, NULL);
        }
    } else if (failure) {
        if (!r->is_failing) {
            log_line("job %s has ended, but %s; its result will be stored when it can be",
                     run->record.id, failure->detail);
        }
        r->is_failing = true;
        r->retry_at = STAILQ_EMPTY(&r->refused) ? clock_seconds() + RETRY_SECONDS : r->retry_at;
        STAILQ_INSERT_TAIL(&r->refused, run, link);
    } else {
        r->is_failing &= !STAILQ_EMPTY(&r->refused);
        free_room(r->s, run);
        if (change->applied || run->j->deleted) {
            conclude(r->s, run);
        }
        dispose(r->s, run);
        return change->record.has_webhook;
    }
    return false;
}

/* If the group fails, each gets a turn alone, since a small result may fit where a large does not.
 */
static void store_group(recorder *r) {
    store *storage = r->s->around.storage;
    api_error error;
    const bool together = r->count == 0 || store_change_jobs(storage, r->changes, r->count, &error);
    const bool try_each = !together && !error.passing && r->count > 1;
    bool has_webhook = false;
    for (size_t i = 0; i < r->count; i++) {
        const bool stored =
            together || (try_each && store_change_jobs(storage, &r->changes[i], 1, &error));
        has_webhook |= settle(r, r->runs[i], &r->changes[i], stored ? NULL : &error);
    }
    announce_ends(r->s, has_webhook);
    workers_wake(r->s->workers);
}

/* With the lock held. */
static void gather_group(recorder *r) {
    for (r->count = 0; r->count < MAX_GROUP && !STAILQ_EMPTY(&r->waiting);) {
        job_run *run = STAILQ_FIRST(&r->waiting);
        STAILQ_REMOVE_HEAD(&r->waiting, link);
        run->is_listed = false;
        if (run->is_over && !run->record.finished_at) {
            free_room(r->s, run);
            dispose(r->s, run);
        } else {
            r->changes[r->count] =
                (job_change){run->record, run->is_over ? &run->outcome : NULL, false};
            r->runs[r->count++] = run;
        }
    }
}

static void *recorder_main(void *argument) {
    recorder *r = argument;
    pthread_mutex_lock(&r->lock);
    for (bool is_last = false; !is_last || !STAILQ_EMPTY(&r->waiting);) {
        if (!is_last && (!r->is_running || clock_seconds() >= r->retry_at)) {
            STAILQ_CONCAT(&r->waiting, &r->refused);
            is_last = !r->is_running;
        }
        if (!STAILQ_EMPTY(&r->waiting)) {
            gather_group(r);
            pthread_mutex_unlock(&r->lock);
            store_group(r);
            pthread_mutex_lock(&r->lock);
        } else if (!is_last && STAILQ_EMPTY(&r->refused)) {
            pthread_cond_wait(&r->posted, &r->lock);
        } else if (!is_last) {
            clock_wait(&r->posted, &r->lock, RETRY_SECONDS);
        }
    }
    pthread_mutex_unlock(&r->lock);
    return NULL;
}

/* Entered with the lock held. */
static void post_and_unlock(recorder *r, job_run *run) {
    if (!run->is_listed) {
        run->is_listed = true;
        STAILQ_INSERT_TAIL(&r->waiting, run, link);
    }
    pthread_cond_signal(&r->posted);
    pthread_mutex_unlock(&r->lock);
}

void recorder_note_start(recorder *r, job_run *run, int64_t date) {
    pthread_mutex_lock(&r->lock);
    run->record.state = JOB_RUNNING;
    run->record.started_at = date;
    post_and_unlock(r, run);
}

void recorder_note_end(recorder *r, job_run *run, job_state state) {
    const int64_t now = clock_date();
    pthread_mutex_lock(&r->lock);
    run->is_over = true;
    run->record.state = state;
    run->record.finished_at = state == JOB_QUEUED            ? 0
                              : now > run->record.started_at ? now
                                                             : run->record.started_at;
    post_and_unlock(r, run);
}

recorder *recorder_start(scheduler *s) {
    recorder *r = malloc(sizeof *r);
    if (r) {
        *r = (recorder){s,
                        PTHREAD_MUTEX_INITIALIZER,
                        PTHREAD_COND_INITIALIZER,
                        STAILQ_HEAD_INITIALIZER(r->waiting),
                        .is_running = true,
                        .refused = STAILQ_HEAD_INITIALIZER(r->refused)};
    }
    if (r && pthread_create(&r->thread, NULL, recorder_main, r) != 0) {
        free(r);
        return NULL;
    }
    return r;
}

void recorder_halt(recorder *r) {
    if (r) {
        pthread_mutex_lock(&r->lock);
        r->is_running = false;
        pthread_cond_signal(&r->posted);
        pthread_mutex_unlock(&r->lock);
        pthread_join(r->thread, NULL);
    }
}

void recorder_destroy(recorder *r) {
    if (r) {
        STAILQ_CONCAT(&r->waiting, &r->refused);
        for (job_run *run = STAILQ_FIRST(&r->waiting), *next = NULL; run; run = next) {
            next = STAILQ_NEXT(run, link);
            dispose(r->s, run);
        }
        free(r);
    }
}
