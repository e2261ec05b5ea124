/* Every unfinished job is in the table of ids from before it is stored until after its end is, so
 * one that is not there has ended. Whoever takes a job out of the queue owns it, and must end it or
 * put it back. The lock is never held while calling the store. */
#include "server/jobs/scheduler.h"

#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#include "server/clock.h"
#include "server/jobs/task.h"
#include "server/log.h"
#include "server/machine.h"

enum { BUCKETS = 4096 };

static const double RETRY_SECONDS = 1;

TAILQ_HEAD(job_queue, job);
LIST_HEAD(job_bucket, job);

struct scheduler {
    const config *settings;
    store *storage;
    table_cache *tables;
    end_listener listener;
    descent_cores *cores;
    size_t core_count;

    pthread_mutex_t lock;
    pthread_cond_t startable;
    pthread_cond_t halted;
    atomic_bool halting;
    struct job_queue queue; /* by priority, then by sequence */
    struct job_bucket unfinished[BUCKETS];
    size_t waiting; /* in the queue, or on the way there */
    uint64_t running_bytes;
    bool short_of_memory; /* while recovering */

    size_t worker_count;
    pthread_t workers[MAX_WORKERS];
};

/* ---- With the lock held ---- */

static struct job_bucket *bucket_of(scheduler *s, const char *id) {
    size_t hash = 0;
    for (; *id; id++) {
        hash = hash * 31 + (unsigned char)*id;
    }
    return &s->unfinished[hash % BUCKETS];
}

/* The table takes over one reference. */
static void remember(scheduler *s, job *j) {
    struct job_bucket *bucket = bucket_of(s, j->record.id);
    LIST_INSERT_HEAD(bucket, j, bucket_link);
}

static bool goes_before(const job *a, const job *b) {
    return a->record.priority != b->record.priority ? a->record.priority > b->record.priority
                                                    : a->record.sequence < b->record.sequence;
}

static void enqueue(scheduler *s, job *j) {
    job *ahead = TAILQ_LAST(&s->queue, job_queue);
    while (ahead && goes_before(j, ahead)) {
        ahead = TAILQ_PREV(ahead, job_queue, queue_link);
    }
    if (ahead) {
        TAILQ_INSERT_AFTER(&s->queue, ahead, j, queue_link);
    } else {
        TAILQ_INSERT_HEAD(&s->queue, j, queue_link);
    }
    j->in_queue = true;
    s->waiting++;
    pthread_cond_signal(&s->startable);
}

static void dequeue(scheduler *s, job *j) {
    TAILQ_REMOVE(&s->queue, j, queue_link);
    j->in_queue = false;
    s->waiting--;
}

/* No job overtakes one that waits for memory, or a large job might never run. */
static job *next_startable(scheduler *s) {
    job *first = TAILQ_FIRST(&s->queue);
    const bool fits =
        first && (s->running_bytes == 0 ||
                  s->running_bytes + (uint64_t)first->record.bytes <= s->settings->max_memory);
    return fits ? first : NULL;
}

/* ---- Ending ---- */

static void forget(scheduler *s, job *j) {
    pthread_mutex_lock(&s->lock);
    LIST_REMOVE(j, bucket_link);
    pthread_mutex_unlock(&s->lock);
    job_drop(j);
}

/* For the job's owner. On success the job has the answer, and the table's reference is gone. */
static bool end(scheduler *s, job *j, job_state state, job_outcome *outcome, api_error *error) {
    job_record record = j->record;
    record.state = state;
    record.finished_at = clock_date();
    const job_outcome whole = {outcome->answer, outcome->summary, j->outcome.trace};
    if (!s->storage->type->end_job(s->storage, &record, &whole, error)) {
        return false;
    }
    job_end(j, &record, &outcome->answer);
    s->listener.call(s->listener.context);
    forget(s, j);
    return true;
}

bool scheduler_cancel(scheduler *s, job *j, api_error *error) {
    pthread_mutex_lock(&s->lock);
    j->cancelled = true;
    const bool owned = j->in_queue;
    if (owned) {
        dequeue(s, j);
        pthread_cond_signal(&s->startable);
    }
    pthread_mutex_unlock(&s->lock);
    if (!owned || end(s, j, JOB_CANCELLED, &(job_outcome){0}, error)) {
        return true;
    }
    pthread_mutex_lock(&s->lock);
    j->cancelled = false;
    enqueue(s, j);
    pthread_mutex_unlock(&s->lock);
    return false;
}

/* ---- Workers ---- */

typedef struct {
    scheduler *s;
    job *j;
} running_job;

static void on_progress(void *context, const descent_progress *point) {
    job_add_point(((running_job *)context)->j, point);
}

static bool is_cancelled(void *context) {
    const running_job *run = context;
    return run->j->cancelled || run->s->halting;
}

/* A result is worth waiting for the disk for. */
static void end_with_patience(scheduler *s, job *j, job_state state, job_outcome *outcome) {
    api_error error;
    for (bool first = true; !end(s, j, state, outcome, &error) && !s->halting; first = false) {
        if (first) {
            log_line("job %s has ended, but %s; trying until it works", j->record.id, error.detail);
        }
        pthread_mutex_lock(&s->lock);
        clock_wait(&s->halted, &s->lock, RETRY_SECONDS);
        pthread_mutex_unlock(&s->lock);
    }
}

static void run_job(scheduler *s, job *j) {
    api_error error;
    job_record record = j->record;
    record.state = JOB_RUNNING;
    record.started_at = clock_date();
    if (!s->storage->type->start_job(s->storage, &record, &error)) {
        log_line("job %s is starting, but %s", record.id, error.detail);
    }
    job_update(j, &record);
    const descent_hooks hooks = {s->cores, on_progress, is_cancelled, &(running_job){s, j}};
    job_outcome outcome = {0};
    const job_state state = task_run(s->tables, record.id, &hooks, &outcome);
    if (state != JOB_CANCELLED || j->cancelled) { /* otherwise the daemon is stopping */
        end_with_patience(s, j, state, &outcome);
    }
    job_outcome_release(&outcome);
}

static void *worker_main(void *argument) {
    scheduler *s = argument;
    pthread_mutex_lock(&s->lock);
    while (!s->halting) {
        job *j = next_startable(s);
        if (!j) {
            pthread_cond_wait(&s->startable, &s->lock);
            continue;
        }
        const uint64_t bytes = (uint64_t)j->record.bytes;
        dequeue(s, j);
        s->running_bytes += bytes;
        if (next_startable(s)) {
            pthread_cond_signal(&s->startable);
        }
        pthread_mutex_unlock(&s->lock);
        run_job(s, j);
        pthread_mutex_lock(&s->lock);
        s->running_bytes -= bytes;
    }
    pthread_mutex_unlock(&s->lock);
    return NULL;
}

/* ---- Submitting ---- */

static bool describe(scheduler *s, const document *request, job_record *record, api_error *error) {
    task t;
    bool valid = task_open(&t, s->tables, request, error);
    const double bytes = valid ? job_bytes(&t.spec, s->core_count) : 0;
    if (bytes > (double)s->settings->max_memory) {
        valid = refuse_field(error, "/problem",
                             "this job needs up to %.0f bytes of memory, and the server has %llu "
                             "(--max-memory)",
                             bytes, (unsigned long long)s->settings->max_memory);
    }
    if (valid) {
        *record = (job_record){
            .priority = t.spec.priority, .bytes = (int64_t)bytes, .created_at = clock_date()};
        text_format(record->name, sizeof record->name, "%s", t.spec.name ? t.spec.name : "");
        text_format(record->dataset, sizeof record->dataset, "%s",
                    t.data ? job_dataset(request) : "");
    }
    task_close(&t);
    return valid;
}

static bool choose_id(job_record *record, api_error *error) {
    unsigned char bytes[ID_BYTES];
    if (getrandom(bytes, sizeof bytes, 0) != sizeof bytes) {
        return refuse_for_errno(error, "choose an id");
    }
    id_spell(bytes, record->id);
    return true;
}

static bool reserve_place(scheduler *s, job *j, api_error *error) {
    pthread_mutex_lock(&s->lock);
    const bool has_room = s->waiting < s->settings->max_queued;
    if (has_room) {
        s->waiting++;
        remember(s, job_retain(j));
    }
    pthread_mutex_unlock(&s->lock);
    return has_room ||
           refuse(error, STATUS_TOO_MANY, "%llu jobs are already waiting; try again soon",
                  (unsigned long long)s->settings->max_queued);
}

static bool admit(scheduler *s, job *j, const document *request, api_error *error) {
    job_record record = j->record;
    if (!reserve_place(s, j, error)) {
        return false;
    }
    const bool stored = s->storage->type->add_job(s->storage, &record, request, error);
    pthread_mutex_lock(&j->lock);
    j->record.sequence = record.sequence;
    pthread_mutex_unlock(&j->lock);
    pthread_mutex_lock(&s->lock);
    s->waiting--;
    if (stored) {
        enqueue(s, j);
    }
    pthread_mutex_unlock(&s->lock);
    if (!stored) {
        forget(s, j);
    } else if (j->cancelled) { /* someone saw it in a listing before it was in the queue */
        scheduler_cancel(s, j, error);
    }
    return stored;
}

job *scheduler_submit(scheduler *s, const document *request, api_error *error) {
    job_record record;
    if (!describe(s, request, &record, error) || !choose_id(&record, error)) {
        return NULL;
    }
    job *j = job_create(&record, NULL);
    if (j ? !admit(s, j, request, error) : !refuse_for_memory(error)) {
        job_drop(j);
        return NULL;
    }
    return j;
}

/* ---- Finding and deleting ---- */

job *scheduler_find_unfinished(scheduler *s, const char *id) {
    pthread_mutex_lock(&s->lock);
    job *j = LIST_FIRST(bucket_of(s, id));
    while (j && strcmp(j->record.id, id) != 0) {
        j = LIST_NEXT(j, bucket_link);
    }
    j = j ? job_retain(j) : NULL;
    pthread_mutex_unlock(&s->lock);
    return j;
}

job *scheduler_find(scheduler *s, const char *id, api_error *error) {
    job *j = scheduler_find_unfinished(s, id);
    if (j && !j->deleted) {
        return j;
    }
    job_drop(j);
    job_record record;
    job_outcome outcome = {0};
    if (!s->storage->type->find_job(s->storage, id, &record, &outcome, error)) {
        job_outcome_release(&outcome);
        return NULL;
    }
    j = job_create(&record, &outcome);
    if (!j) {
        refuse_for_memory(error);
    }
    return j;
}

bool scheduler_delete(scheduler *s, const char *id, api_error *error) {
    job *j = scheduler_find_unfinished(s, id);
    const bool deleted = s->storage->type->delete_job(s->storage, id, error);
    if (j && deleted) {
        j->deleted = true;
        scheduler_cancel(s, j, error);
    }
    job_drop(j);
    return deleted;
}

/* ---- Starting and stopping ---- */

static void take_up(void *context, const job_record *record, const char *summary) {
    (void)summary;
    scheduler *s = context;
    job *j = job_create(record, NULL);
    s->short_of_memory |= !j;
    if (j) {
        remember(s, j);
        enqueue(s, j);
    }
}

static bool start_workers(scheduler *s, api_error *error) {
    s->core_count = machine_cores();
    while (s->worker_count < s->settings->workers &&
           pthread_create(&s->workers[s->worker_count], NULL, worker_main, s) == 0) {
        s->worker_count++;
    }
    return s->worker_count == s->settings->workers ||
           refuse(error, STATUS_INTERNAL, "could not start the workers' threads");
}

scheduler *scheduler_start(const config *settings, table_cache *tables, descent_cores *cores,
                           end_listener listener, api_error *error) {
    scheduler *s = malloc(sizeof *s);
    if (!s) {
        refuse_for_memory(error);
        return NULL;
    }
    *s = (scheduler){.settings = settings,
                     .storage = tables->storage,
                     .tables = tables,
                     .cores = cores,
                     .listener = listener,
                     .lock = PTHREAD_MUTEX_INITIALIZER,
                     .startable = PTHREAD_COND_INITIALIZER,
                     .halted = PTHREAD_COND_INITIALIZER,
                     .queue = TAILQ_HEAD_INITIALIZER(s->queue)};
    const bool recovered = s->storage->type->recover_jobs(s->storage, take_up, s, error) &&
                           (!s->short_of_memory || refuse_for_memory(error));
    if (recovered && s->waiting > 0) {
        log_line("taking up %zu unfinished jobs", s->waiting);
    }
    if (!recovered || !start_workers(s, error)) {
        scheduler_destroy(s);
        return NULL;
    }
    return s;
}

void scheduler_halt(scheduler *s) {
    pthread_mutex_lock(&s->lock);
    s->halting = true;
    pthread_cond_broadcast(&s->startable);
    pthread_cond_broadcast(&s->halted);
    pthread_mutex_unlock(&s->lock);
    while (s->worker_count > 0) {
        pthread_join(s->workers[--s->worker_count], NULL);
    }
}

void scheduler_destroy(scheduler *s) {
    scheduler_halt(s);
    for (size_t i = 0; i < BUCKETS; i++) {
        for (job *j = LIST_FIRST(&s->unfinished[i]), *next = NULL; j; j = next) {
            next = LIST_NEXT(j, bucket_link);
            job_drop(j);
        }
    }

    free(s);
}
