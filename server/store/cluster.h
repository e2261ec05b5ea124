/* What the nodes of a cluster ask of PostgreSQL, beyond being a store.
 *
 * A running job is leased to one node, until a time on the database's clock. When a lease runs out
 * the job goes back to the queue under the next run number. Every write for a run names its number,
 * so a node that has lost its lease can change nothing. */
#ifndef SERVER_STORE_CLUSTER_H
#define SERVER_STORE_CLUSTER_H

#include "server/store/store.h"

typedef struct {
    store *storage; /* from postgres_store_open */
    char node[ID_SIZE];
    int64_t lease_seconds;
} cluster;

/* Starts the first queued job of those that need at most `limit` bytes, if it needs at most `room`.
 * Returns 1, 0 or -1. */
int64_t cluster_claim(const cluster *c, int64_t limit, int64_t room, job_record *record,
                      bool *cancelled, api_error *error);

bool cluster_renew(const cluster *c, const job_record *run, api_error *error);

/* The date on the database's clock, or -1. */
int64_t cluster_time(const cluster *c, api_error *error);

/* These put jobs back in the queue: those whose leases ran out before that date, or this node's.
 * The first returns how many, or -1. */
int64_t cluster_reap(const cluster *c, int64_t date, api_error *error);
bool cluster_release(const cluster *c, api_error *error);

/* Ends a queued job, or tells a running job's node. */
bool cluster_cancel(const cluster *c, const char *id, bool *was_queued, api_error *error);

/* It counts no further than `most`. Returns -1 on failure. */
int64_t cluster_count_queued(const cluster *c, int64_t most, api_error *error);

/* A piece of a running job's trace. */
typedef struct {
    size_t start;
    buffer bytes;
} trace_piece;

/* False if it was not stored, for any reason. */
bool cluster_share_trace(const cluster *c, const job_record *run, const trace_piece *piece);

/* Gets what there is of the trace after `piece->start` bytes, from there or from before. */
bool cluster_follow(const cluster *c, const job_record *run, trace_piece *piece, bool *cancelled,
                    api_error *error);

typedef enum { JOB_WAITS = 'q', JOB_CHANGED = 'j', DATASET_GONE = 'd' } news_kind;

typedef enum { STILL_LISTENING, BEGAN_LISTENING, NOT_LISTENING } listening;

/* For one thread: waits for news, or for `interrupt` to be readable, and reports what has come.
 * Unless it is still listening, some may have been missed. */
listening cluster_await(const cluster *c, double seconds, int interrupt,
                        void (*report)(void *context, news_kind kind, const char *id),
                        void *context);

#endif
