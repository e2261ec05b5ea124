/* The queue of a cluster's node. The database holds it; the roster has only the jobs that this node
 * runs, and mirrors of those that its clients are watching.
 *
 * One thread listens for news of other nodes' jobs, and shares the traces of this one's. Another
 * keeps the leases, so that no amount of news can make it late. */
#include <stdlib.h>
#include <sys/eventfd.h>

#include "server/clock.h"
#include "server/jobs/parts.h"
#include "server/log.h"
#include "server/store/cluster.h"
#include "server/ticker.h"

enum { RENEWALS_PER_LEASE = 5 };

static const double SHARING_SECONDS = 0.2;
static const double POLL_SECONDS = 5; /* in case news was missed */

typedef struct {
    job_queue base;
    scheduler *s;
    cluster nodes;

    int stop; /* an eventfd */
    atomic_bool is_listening;
    pthread_t listener;

    ticker keeper;
    atomic_bool lost_contact; /* since the keeper last looked */
    double last_contact;
    double reap_from;
} shared_queue;

/* ---- Mirrors ---- */

/* A job that runs here ends through its worker. */
static void mark_deleted(job *j, job_record *known) {
    j->deleted = true;
    j->cancelled = true;
    if (j->leased_run < 0) {
        known->state = JOB_CANCELLED;
        known->finished_at = clock_date();
        job_advance(j, known, NULL);
    }
}

static bool follow_run(shared_queue *q, job *j, api_error *error) {
    job_record run;
    trace_piece piece = {.start = job_copy_record(j, &run)};
    bool cancelled = false;
    const bool followed =
        run.state != JOB_RUNNING || cluster_follow(&q->nodes, &run, &piece, &cancelled, error);
    if (followed) {
        job_extend_trace(j, run.restarts, piece.start, &piece.bytes);
    }
    if (cancelled) {
        j->cancelled = true;
    }
    buffer_release(&piece.bytes);
    return followed;
}

/* A job without a sequence number is still on its way into the database. While that is away, this
 * node can answer for the jobs that it runs. */
static bool refresh(job_queue *base, job *j, api_error *error) {
    shared_queue *q = (shared_queue *)base;
    job_record known;
    job_record stored;
    job_outcome outcome = {0};
    job_copy_record(j, &known);
    bool is_current = store_find_job(q->nodes.storage, known.id, &stored, &outcome, error);
    if (is_current) {
        job_advance(j, &stored, &outcome);
        is_current = follow_run(q, j, error);
    } else if (error->status == STATUS_NOT_FOUND && known.sequence > 0) {
        mark_deleted(j, &known);
    }
    job_outcome_release(&outcome);
    if (j->last_event == JOB_ENDED) {
        roster_remove(&q->s->jobs, j);
        announce_ends(q->s, false);
    }
    return is_current || (error->passing && j->leased_run >= 0);
}

static void refresh_quietly(void *q, job *j) {
    (void)refresh(q, j, &(api_error){0}); /* the next poll tries again */
}

/* ---- Listening ---- */

static void take_news(void *context, news_kind kind, const char *id) {
    shared_queue *q = context;
    job *j = kind == DATASET_GONE ? NULL : roster_find(&q->s->jobs, id);
    if (kind == DATASET_GONE) {
        tables_forget(q->s->around.tables, id);
    } else if (kind == JOB_WAITS) {
        workers_wake(q->s->workers);
    }
    if (j && !(kind == JOB_WAITS && j->last_event == 1)) { /* or else it is known to be waiting */
        refresh_quietly(q, j);
    }
    job_drop(j);
}

static void share_trace(void *context, job *j) {
    job_record run;
    if (j->leased_run < 0) {
        return;
    }
    job_copy_record(j, &run);
    j->shared_bytes = j->shared_run == run.restarts ? j->shared_bytes : 0;
    j->shared_run = run.restarts;
    trace_piece piece = {.start = j->shared_bytes};
    job_copy_trace(j, piece.start, &piece.bytes);
    if (piece.bytes.size > 0 && j->run == run.restarts && j->leased_run == run.restarts &&
        cluster_share_trace(&((shared_queue *)context)->nodes, &run, &piece)) {
        j->shared_bytes += piece.bytes.size;
    }
    buffer_release(&piece.bytes);
}

static void *listener_main(void *argument) {
    shared_queue *q = argument;
    double share_at = 0;
    double poll_at = 0;
    while (q->is_listening) {
        const listening state = cluster_await(&q->nodes, SHARING_SECONDS, q->stop, take_news, q);
        const double now = clock_seconds();
        if (state != STILL_LISTENING) {
            q->lost_contact = true;
        }
        if (state == BEGAN_LISTENING || (state == STILL_LISTENING && now >= poll_at)) {
            poll_at = now + POLL_SECONDS;
            roster_review(&q->s->jobs, refresh_quietly, q);
            workers_wake(q->s->workers);
        }
        if (state != NOT_LISTENING && now >= share_at) {
            share_at = now + SHARING_SECONDS;
            roster_review(&q->s->jobs, share_trace, q);
        }
    }
    return NULL;
}

/* ---- Leases ---- */

static void renew(void *context, job *j) {
    shared_queue *q = context;
    job_record run;
    if (j->leased_run >= 0) {
        job_copy_record(j, &run);
        run.restarts = j->leased_run;
        if (!cluster_renew(&q->nodes, &run, &(api_error){0})) {
            q->lost_contact = true;
        }
    }
}

/* After the database has been away, or has hung, every lease may have run out. So their holders get
 * time to renew, and leases are judged as of a moment when it was known to be answering. */
static void keep_leases(void *context) {
    shared_queue *q = context;
    api_error error;
    roster_review(&q->s->jobs, renew, q);
    const int64_t date = cluster_time(&q->nodes, &error);
    const double now = clock_seconds();
    const double half_lease = 0.5 * (double)q->nodes.lease_seconds;
    if (atomic_exchange(&q->lost_contact, false) || date < 0 ||
        now > q->last_contact + half_lease) {
        q->reap_from = now + half_lease;
    }
    q->last_contact = date < 0 ? q->last_contact : now;
    const int64_t reaped = now >= q->reap_from ? cluster_reap(&q->nodes, date, &error) : 0;
    if (reaped > 0) {
        log_line("%lld jobs have been taken from a lost node", (long long)reaped);
    }
}

/* ---- The queue ---- */

/* Submissions that come at once may all see the last free place. */
static bool admit(job_queue *base, job *j, const submission *sent, api_error *error) {
    shared_queue *q = (shared_queue *)base;
    const int64_t most = (int64_t)q->s->around.settings->max_queued;
    const int64_t waiting = cluster_count_queued(&q->nodes, most, error);
    job_record record;
    job_copy_record(j, &record);
    if (waiting < 0 || (waiting >= most && !refuse_as_full(q->s, error)) ||
        !store_add_job(q->nodes.storage, &record, sent, error)) {
        return false;
    }
    job_advance(j, &record, NULL);
    workers_wake(q->s->workers);
    return true;
}

/* If memory runs out here, the lease runs out and the job runs again. */
static bool take(job_queue *base, int64_t room, job_run *run) {
    shared_queue *q = (shared_queue *)base;
    bool cancelled = false;
    if (cluster_claim(&q->nodes, q->s->around.memory->limit, room, &run->record, &cancelled,
                      &(api_error){0}) > 0) {
        run->j = roster_enter(&q->s->jobs, &run->record);
    }
    if (run->j) {
        run->j->leased_run = run->record.restarts;
    }
    if (run->j && cancelled) {
        run->j->cancelled = true;
    }
    return run->j != NULL;
}

static void let_go(job_queue *q, const job_run *run) {
    (void)q;
    long long held = run->record.restarts;
    atomic_compare_exchange_strong(&run->j->leased_run, &held, -1);
}

static bool cancel(job_queue *base, job *j, api_error *error) {
    shared_queue *q = (shared_queue *)base;
    job_run run = {.j = j, .status = job_state_names[JOB_CANCELLED]};
    bool was_queued = false;
    if (!cluster_cancel(&q->nodes, j->record.id, &was_queued, error) || !refresh(base, j, error)) {
        return false;
    }
    if (was_queued) {
        job_copy_record(j, &run.record);
        conclude(q->s, &run);
        announce_ends(q->s, run.record.has_webhook);
    }
    return true;
}

static int64_t count(job_queue *q) {
    return cluster_count_queued(&((shared_queue *)q)->nodes, INT64_MAX, &(api_error){0});
}

static bool release(job_queue *q, api_error *error) {
    return cluster_release(&((shared_queue *)q)->nodes, error);
}

static void destroy(job_queue *base) {
    shared_queue *q = (shared_queue *)base;
    ticker_stop(&q->keeper);
    if (atomic_exchange(&q->is_listening, false)) {
        (void)eventfd_write(q->stop, 1); /* without it, the wait is only longer */
        pthread_join(q->listener, NULL);
    }
    file_close(&q->stop);
    free(q);
}

job_queue *shared_queue_open(scheduler *s, api_error *error) {
    shared_queue *q = malloc(sizeof *q);
    if (!q) {
        refuse_for_memory(error);
        return NULL;
    }
    const int64_t lease = (int64_t)s->around.settings->lease;
    *q = (shared_queue){{admit, refresh, take, let_go, cancel, count, release, destroy},
                        s,
                        {.storage = s->around.storage, .lease_seconds = lease},
                        eventfd(0, EFD_CLOEXEC),
                        .is_listening = true,
                        .lost_contact = true};
    if (q->stop < 0 || !id_choose(q->nodes.node, error) ||
        pthread_create(&q->listener, NULL, listener_main, q) != 0) {
        q->is_listening = false;
    }
    if (!q->is_listening ||
        !ticker_start(&q->keeper, (double)lease / RENEWALS_PER_LEASE, keep_leases, q)) {
        destroy(&q->base);
        refuse(error, STATUS_INTERNAL, "could not start the cluster's threads");
        return NULL;
    }
    return &q->base;
}
