#include "server/store/cluster.h"

#include <poll.h>

#include "server/clock.h"
#include "server/store/postgres.h"

/* One that has been cancelled meanwhile ends instead. */
#define IF_CANCELLED(value, otherwise) "CASE cancelled WHEN 1 THEN " value " ELSE " otherwise " END"
#define REQUEUE                                                                                    \
    "UPDATE jobs SET started_at = 0, restarts = restarts + 1, node = NULL, state = " IF_CANCELLED( \
        "'cancelled'",                                                                             \
        "'queued'") ", finished_at = " IF_CANCELLED("$1",                                          \
                                                    "0") ", webhook_due = " IF_CANCELLED("$1 * "   \
                                                                                         "(webhoo" \
                                                                                         "k IS "   \
                                                                                         "NOT "    \
                                                                                         "NULL)::" \
                                                                                         "int",    \
                                                                                         "0")

/* The row of a run that is still going on. Whoever has it locked is ending it. */
#define THIS_RUN "sequence = $1 AND restarts = $2 AND state = 'running'"
#define RUN_PARAMETERS(run) SQL_INTEGER((run)->sequence), SQL_INTEGER((run)->restarts)

typedef struct {
    job_record *record;
    bool *cancelled;
} claim;

static void read_claim(const cell *row, void *context) {
    read_record(row, ((claim *)context)->record);
    *((claim *)context)->cancelled = row[AFTER_RECORD].number != 0;
}

int64_t cluster_claim(const cluster *c, int64_t limit, int64_t room, job_record *record,
                      bool *cancelled, api_error *error) {
    const statement query = {
        .sql = "UPDATE jobs SET state = 'running', started_at = greatest($1, created_at), node = "
               "$2, leased_until = clock_timestamp() + $3 * interval '1s' "
               "WHERE bytes <= $5 AND sequence = (SELECT sequence FROM jobs WHERE state = 'queued' "
               "AND bytes <= $4 "
               "ORDER BY priority DESC, sequence LIMIT 1 FOR UPDATE SKIP LOCKED) "
               "RETURNING " RECORD_COLUMNS ", cancelled",
        .parameters =
            SQL_WITH(SQL_INTEGER(clock_date()), SQL_TEXT(c->node), SQL_INTEGER(c->lease_seconds),
                     SQL_INTEGER(limit), SQL_INTEGER(room)),
        .read = read_claim,
        .context = &(claim){record, cancelled}};
    return postgres_query(c->storage, KEEPING, query, error);
}

bool cluster_renew(const cluster *c, const job_record *run, api_error *error) {
    const statement query = {
        .sql = "UPDATE jobs SET leased_until = clock_timestamp() + $3 * interval '1s' WHERE "
               "sequence = "
               "(SELECT sequence FROM jobs WHERE " THIS_RUN " FOR NO KEY UPDATE SKIP LOCKED)",
        .parameters = SQL_WITH(RUN_PARAMETERS(run), SQL_INTEGER(c->lease_seconds))};
    return postgres_query(c->storage, NOTING, query, error) >= 0;
}

int64_t cluster_time(const cluster *c, api_error *error) {
    int64_t date = 0;
    const statement query = {.sql = "SELECT (1000 * extract(epoch FROM now()))::bigint",
                             .read = read_integer,
                             .context = &date};
    return postgres_query(c->storage, READING, query, error) > 0 ? date : -1;
}

int64_t cluster_reap(const cluster *c, int64_t date, api_error *error) {
    const statement query = {.sql = REQUEUE
                             ", crashes = crashes + 1 WHERE sequence IN (SELECT sequence FROM jobs "
                             "WHERE state = 'running' AND leased_until < to_timestamp($1 / 1000.0) "
                             "FOR UPDATE SKIP LOCKED) RETURNING 1",
                             .parameters = SQL_WITH(SQL_INTEGER(date))};
    return postgres_query(c->storage, KEEPING, query, error);
}

bool cluster_release(const cluster *c, api_error *error) {
    const statement query = {.sql = REQUEUE " WHERE state = 'running' AND node = $2",
                             .parameters = SQL_WITH(SQL_INTEGER(clock_date()), SQL_TEXT(c->node))};
    return postgres_query(c->storage, KEEPING, query, error) >= 0;
}

bool cluster_cancel(const cluster *c, const char *id, bool *was_queued, api_error *error) {
    int64_t finished_at = 0;
    const statement query = {
        .sql =
            "UPDATE jobs SET cancelled = 1, state = CASE state WHEN 'queued' THEN 'cancelled' ELSE "
            "state END, "
            "finished_at = CASE state WHEN 'queued' THEN $2 ELSE 0 END, "
            "webhook_due = CASE WHEN state = 'queued' AND webhook IS NOT NULL THEN $2 ELSE 0 END "
            "WHERE id = $1 AND finished_at = 0 RETURNING finished_at",
        .parameters = SQL_WITH(sql_id(id), SQL_INTEGER(clock_date())),
        .read = read_integer,
        .context = &finished_at};
    const bool told = postgres_query(c->storage, KEEPING, query, error) >= 0;
    *was_queued = finished_at != 0;
    return told;
}

int64_t cluster_count_queued(const cluster *c, int64_t most, api_error *error) {
    int64_t count = 0;
    const statement query = {.sql = "SELECT count(*) FROM (SELECT FROM jobs WHERE state = 'queued' "
                                    "ORDER BY priority DESC, sequence LIMIT $1) AS queue",
                             .parameters = SQL_WITH(SQL_INTEGER(most)),
                             .read = read_integer,
                             .context = &count};
    return postgres_query(c->storage, READING, query, error) >= 0 ? count : -1;
}

/* ---- Traces ---- */

/* It must not lock the row against a renewal. A piece that lands after its run stays until its job
 * is deleted, and is never read. */
bool cluster_share_trace(const cluster *c, const job_record *run, const trace_piece *piece) {
    const statement query = {
        .sql = "INSERT INTO points SELECT sequence, restarts, $3, $4 FROM jobs WHERE " THIS_RUN
               " ON CONFLICT (job, run, start) DO UPDATE SET data = excluded.data "
               "RETURNING pg_notify('descentd', 'j' || $5), set_config('synchronous_commit', "
               "'off', true)",
        .parameters = SQL_WITH(RUN_PARAMETERS(run), SQL_INTEGER((int64_t)piece->start),
                               SQL_BLOB(piece->bytes.data, piece->bytes.size), SQL_TEXT(run->id))};
    return postgres_query(c->storage, NOTING, query, &(api_error){0}) > 0;
}

typedef struct {
    trace_piece *piece;
    bool *cancelled;
} progress;

static void read_progress(const cell *row, void *context) {
    trace_piece *piece = ((progress *)context)->piece;
    *((progress *)context)->cancelled = row[0].number != 0;
    piece->start = piece->bytes.size == 0 ? (size_t)row[1].number : piece->start;
    buffer_append(&piece->bytes, row[2].data, row[2].size);
}

bool cluster_follow(const cluster *c, const job_record *run, trace_piece *piece, bool *cancelled,
                    api_error *error) {
    const statement query = {.sql = "SELECT cancelled, start, data FROM jobs LEFT JOIN points ON "
                                    "job = sequence AND run = restarts AND "
                                    "start + length(data) > $3 WHERE " THIS_RUN " ORDER BY start",
                             .parameters =
                                 SQL_WITH(RUN_PARAMETERS(run), SQL_INTEGER((int64_t)piece->start)),
                             .read = read_progress,
                             .context = &(progress){piece, cancelled}};
    return postgres_query(c->storage, READING, query, error) >= 0 &&
           (!piece->bytes.failed || refuse_for_memory(error));
}

/* ---- News ---- */

listening cluster_await(const cluster *c, double seconds, int interrupt,
                        void (*report)(void *context, news_kind kind, const char *id),
                        void *context) {
    postgres_store *s = (postgres_store *)c->storage;
    postgres_session *link = &s->listener;
    api_error error;
    if (!link->handle && postgres_connect(s, link, &error)) {
        if (postgres_execute(&link->base, "LISTEN descentd", 0, &error)) {
            return BEGAN_LISTENING;
        }
        postgres_disconnect(link);
    }
    struct pollfd sources[] = {{.fd = PQsocket(link->handle), .events = POLLIN},
                               {.fd = interrupt, .events = POLLIN}};
    if (poll(sources, 2, (int)(1000 * seconds)) > 0 && sources[0].revents &&
        !PQconsumeInput(link->handle)) {
        postgres_disconnect(link);
    }
    for (PGnotify *news = NULL; link->handle && (news = PQnotifies(link->handle));
         PQfreemem(news)) {
        if (news->extra[0]) {
            report(context, (news_kind)news->extra[0], news->extra + 1);
        }
    }
    return link->handle ? STILL_LISTENING : NOT_LISTENING;
}
