/* The queue of a daemon that has its store to itself. Every unfinished job is in the roster from
 * before it is stored until after its end is, so one that is not there has ended. Whoever takes a
 * job out of the queue must end it or put it back. The lock is never held while calling the store.
 */
#include <stdlib.h>

#include "server/clock.h"
#include "server/jobs/parts.h"
#include "server/log.h"

TAILQ_HEAD(job_list, job);

typedef struct {
    job_queue base;
    scheduler *s;
    pthread_mutex_t lock;
    struct job_list waiting; /* by priority, then by sequence */
    atomic_llong count;      /* in that list, or on the way there */
    int64_t last_recovered;  /* a sequence number */
    bool short_of_memory;    /* while recovering */
} local_queue;

static bool goes_before(const job *a, const job *b) {
    return a->record.priority != b->record.priority ? a->record.priority > b->record.priority
                                                    : a->record.sequence < b->record.sequence;
}

/* For a job that has been counted. */
static void enqueue(local_queue *q, job *j) {
    pthread_mutex_lock(&q->lock);
    job *ahead = TAILQ_LAST(&q->waiting, job_list);
    while (ahead && goes_before(j, ahead)) {
        ahead = TAILQ_PREV(ahead, job_list, queue_link);
    }
    if (ahead) {
        TAILQ_INSERT_AFTER(&q->waiting, ahead, j, queue_link);
    } else {
        TAILQ_INSERT_HEAD(&q->waiting, j, queue_link);
    }
    j->in_queue = true;
    pthread_mutex_unlock(&q->lock);
    workers_wake(q->s->workers);
}

/* With the lock held. */
static void dequeue(local_queue *q, job *j) {
    TAILQ_REMOVE(&q->waiting, j, queue_link);
    j->in_queue = false;
    q->count--;
}

static bool cancel(job_queue *base, job *j, api_error *error) {
    local_queue *q = (local_queue *)base;
    pthread_mutex_lock(&q->lock);
    j->cancelled = true;
    const bool was_queued = j->in_queue;
    if (was_queued) {
        dequeue(q, j);
    }
    pthread_mutex_unlock(&q->lock);
    if (!was_queued) {
        return true;
    }
    job_run run = {.j = j, .status = job_state_names[JOB_CANCELLED]};
    job_copy_record(j, &run.record);
    run.record.state = JOB_CANCELLED;
    run.record.finished_at = clock_date();
    if (!j->deleted &&
        !store_change_jobs(q->s->around.storage, &(job_change){run.record, &run.outcome, false}, 1,
                           error)) {
        j->cancelled = false;
        q->count++;
        enqueue(q, j);
        return false;
    }
    conclude(q->s, &run);
    announce_ends(q->s, run.record.has_webhook);
    workers_wake(q->s->workers);
    return true;
}

static bool admit(job_queue *base, job *j, const submission *sent, api_error *error) {
    local_queue *q = (local_queue *)base;
    job_record record = j->record;
    const bool has_room = q->count++ < (int64_t)q->s->around.settings->max_queued;
    if (has_room ? !store_add_job(q->s->around.storage, &record, sent, error)
                 : !refuse_as_full(q->s, error)) {
        q->count--;
        return false;
    }
    job_advance(j, &record, NULL);
    enqueue(q, j);
    if (j->cancelled) { /* someone saw it in a listing before it was in the queue */
        cancel(base, j, error);
    }
    return true;
}

/* A job from before this start may have ended the last daemon too soon for its start to be stored.
 * So this time that comes first, and the next crash is counted. */
static bool take(job_queue *base, int64_t room, job_run *run) {
    local_queue *q = (local_queue *)base;
    pthread_mutex_lock(&q->lock);
    job *first = TAILQ_FIRST(&q->waiting);
    if (first && first->record.bytes <= room) {
        dequeue(q, first);
        run->j = job_retain(first);
    }
    pthread_mutex_unlock(&q->lock);
    if (!run->j) {
        return false;
    }
    job_copy_record(run->j, &run->record);
    if (run->record.sequence <= q->last_recovered) {
        job_change start = {.record = run->record};
        start.record.state = JOB_RUNNING;
        start.record.started_at = clock_date();
        run->record = store_change_jobs(q->s->around.storage, &start, 1, &(api_error){0})
                          ? start.record
                          : run->record;
    }
    return true;
}

static int64_t count(job_queue *q) {
    return ((local_queue *)q)->count;
}

static bool release(job_queue *q, api_error *error) {
    return store_requeue_jobs(((local_queue *)q)->s->around.storage, false, error);
}

static void destroy(job_queue *q) {
    free(q);
}

static void take_up(void *context, const job_record *record, const char *summary) {
    (void)summary;
    local_queue *q = context;
    job *j = roster_enter(&q->s->jobs, record);
    q->short_of_memory |= !j;
    q->last_recovered = record->sequence;
    if (j) {
        q->count++;
        enqueue(q, j);
    }
    job_drop(j);
}

job_queue *local_queue_open(scheduler *s, api_error *error) {
    local_queue *q = malloc(sizeof *q);
    if (!q) {
        refuse_for_memory(error);
        return NULL;
    }
    *q = (local_queue){{admit, NULL, take, NULL, cancel, count, release, destroy},
                       s,
                       PTHREAD_MUTEX_INITIALIZER,
                       .waiting = TAILQ_HEAD_INITIALIZER(q->waiting)};
    if (!store_requeue_jobs(s->around.storage, true, error) ||
        !store_list_queued(s->around.storage, take_up, q, error) ||
        (q->short_of_memory && !refuse_for_memory(error))) {
        free(q);
        return NULL;
    }
    if (q->count > 0) {
        log_line("taking up %lld unfinished jobs", (long long)q->count);
    }
    return &q->base;
}
