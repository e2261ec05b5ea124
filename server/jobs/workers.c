/* The threads that solve. One at a time looks for a job, so that each sees what the last has left
 * of the memory. */
#include <stdlib.h>

#include "server/clock.h"
#include "server/jobs/parts.h"
#include "server/jobs/task.h"
#include "server/machine.h"

enum { MAX_CRASHES = 3, MAX_UNSTORED_ENDS = 256 };

static const double HALT_SECONDS = 2;
static const double RETRY_SECONDS = 0.5;

struct worker_pool {
    scheduler *s;
    pthread_mutex_t lock;
    pthread_cond_t hinted;
    pthread_cond_t halted; /* also when a thread has ended */
    bool has_hint;         /* that there may be a job to take */
    bool is_taking;
    size_t ended;
    size_t count;
    pthread_t threads[MAX_WORKERS];
};

typedef struct {
    scheduler *s;
    job *j;
    int64_t number;
} watch;

static void on_progress(void *context, const descent_progress *point) {
    const watch *w = context;
    job_add_point(w->j, w->number, point);
}

/* The last two mean that another node has taken the job over. */
static bool is_cancelled(void *context) {
    const watch *w = context;
    return w->j->cancelled || w->s->halting || w->j->run != w->number ||
           w->j->last_event == JOB_ENDED;
}

static void pause_for_store(worker_pool *pool) {
    pthread_mutex_lock(&pool->lock);
    if (!pool->s->halting) {
        clock_wait(&pool->halted, &pool->lock, RETRY_SECONDS);
    }
    pthread_mutex_unlock(&pool->lock);
}

/* Returns how the job ended, or JOB_QUEUED if it is to run again. */
static job_state attempt(worker_pool *pool, job_run *run, const job_record *record) {
    scheduler *s = pool->s;
    watch w = {s, run->j, record->restarts};
    const task_setting setting = {s->around.tables,
                                  record,
                                  {s->around.cores, on_progress, is_cancelled, &w},
                                  (double)s->around.settings->max_job_time};
    api_error error = {0};
    if (record->crashes >= MAX_CRASHES) {
        refuse(&error, STATUS_INTERNAL,
               "a daemon crashed or was lost %d times while running this job, so it will not be "
               "run again",
               MAX_CRASHES);
        return task_fail(record->id, &error, &run->outcome, &run->status);
    }
    job_state state = task_run(&setting, &run->outcome, &run->status, &error);
    while (state == JOB_FAILED && error.passing && !is_cancelled(&w)) {
        pause_for_store(pool);
        state = task_run(&setting, &run->outcome, &run->status, &error);
    }
    if (state == JOB_FAILED && error.status == STATUS_NOT_FOUND) {
        run->j->deleted = true;
    }
    if (state == JOB_CANCELLED || (state == JOB_FAILED && (error.passing || run->j->deleted))) {
        run->status = job_state_names[JOB_CANCELLED];
        return run->j->cancelled || run->j->deleted ? JOB_CANCELLED : JOB_QUEUED;
    }
    return state == JOB_FAILED ? task_fail(record->id, &error, &run->outcome, &run->status) : state;
}

static void work_on(worker_pool *pool, job_run *run) {
    const job_record record = run->record;
    if (record.state == JOB_RUNNING) {
        job_advance(run->j, &record, NULL);
    } else {
        recorder_note_start(pool->s->writer, run, clock_date());
    }
    tables_trim(pool->s->around.tables);
    const job_state state = attempt(pool, run, &record);
    job_copy_trace(run->j, 0, &run->outcome.trace);
    recorder_note_end(pool->s->writer, run, state);
}

/* NULL if there is none that can start. A job that is alone always has room. */
static job_run *take(scheduler *s) {
    memory_budget *memory = s->around.memory;
    job_run *run = s->running < (int64_t)s->around.settings->workers + MAX_UNSTORED_ENDS
                       ? calloc(1, sizeof *run)
                       : NULL;
    if (!run || !s->queue->take(s->queue, s->running > 0 ? budget_left(memory) : INT64_MAX, run)) {
        free(run);
        return NULL;
    }
    memory->jobs += run->record.bytes;
    s->running++;
    return run;
}

static void *worker_main(void *argument) {
    worker_pool *pool = argument;
    machine_yield_to_requests();
    pthread_mutex_lock(&pool->lock);
    while (!pool->s->halting) {
        if (!pool->has_hint || pool->is_taking) {
            pthread_cond_wait(&pool->hinted, &pool->lock);
            continue;
        }
        pool->has_hint = false;
        pool->is_taking = true;
        pthread_mutex_unlock(&pool->lock);
        job_run *run = take(pool->s);
        pthread_mutex_lock(&pool->lock);
        pool->is_taking = false;
        if (run) {
            pool->has_hint = true;
            pthread_cond_signal(&pool->hinted);
            pthread_mutex_unlock(&pool->lock);
            work_on(pool, run);
            pthread_mutex_lock(&pool->lock);
        }
    }
    pool->ended++;
    pthread_cond_broadcast(&pool->halted);
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

worker_pool *workers_create(scheduler *s) {
    worker_pool *pool = malloc(sizeof *pool);
    if (pool) {
        *pool = (worker_pool){s, PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER,
                              PTHREAD_COND_INITIALIZER, .has_hint = true};
    }
    return pool;
}

bool workers_start(worker_pool *pool) {
    const size_t wanted = pool->s->around.settings->workers;
    while (pool->count < wanted &&
           pthread_create(&pool->threads[pool->count], NULL, worker_main, pool) == 0) {
        pool->count++;
    }
    return pool->count == wanted;
}

void workers_wake(worker_pool *pool) {
    pthread_mutex_lock(&pool->lock);
    pool->has_hint = true;
    pthread_cond_signal(&pool->hinted);
    pthread_mutex_unlock(&pool->lock);
}

void workers_halt(worker_pool *pool) {
    if (!pool) {
        return;
    }
    const double deadline = clock_seconds() + HALT_SECONDS;
    pthread_mutex_lock(&pool->lock);
    pthread_cond_broadcast(&pool->hinted);
    pthread_cond_broadcast(&pool->halted);
    while (pool->ended < pool->count && clock_seconds() < deadline) {
        clock_wait(&pool->halted, &pool->lock, deadline - clock_seconds());
    }
    pthread_mutex_unlock(&pool->lock);
}

void workers_join(worker_pool *pool) {
    while (pool && pool->count > 0) {
        pthread_join(pool->threads[--pool->count], NULL);
    }
}

void workers_destroy(worker_pool *pool) {
    free(pool);
}
