/* A pool of connections, and statements over them. A connection that breaks is dropped, and its
 * call fails as passing; the next call makes another. */
#include <endian.h>
#include <errno.h>
#include <poll.h>
#include <string.h>

#include "server/clock.h"
#include "server/log.h"
#include "server/store/postgres.h"

enum { BYTEA_OID = 17, INT8_OID = 20, INT4_OID = 23, TEXT_OID = 25, BINARY = 1 };

static const double RECONNECT_SECONDS = 0.2;

/* A statement's time is ANSWER_SECONDS, and as long again as its values take on a slow link. */
static const double ANSWER_SECONDS = 8;
static const double SLOWEST_BYTES_PER_SECOND = 1e5;

/* A node that is paused in a transaction must not keep its rows locked. The queue is small and
 * quick to change, so its statistics would often ask for a scan of every job. */
static const char session_settings[] =
    "SET idle_in_transaction_session_timeout = '5s'; SET enable_seqscan = off; SET jit = off;"
    "SET default_transaction_isolation = 'read committed'; SET client_min_messages = error";

/* ---- Failures ---- */

static bool refuse_as_away(api_error *error) {
    refuse(error, STATUS_UNAVAILABLE, "the database is not answering; try again soon");
    error->passing = true;
    return false;
}

/* With a cause, or with NULL once it answers again. */
static void note_presence(postgres_store *s, const char *cause) {
    pthread_mutex_lock(&s->lock);
    if (cause) {
        text_format(s->cause, sizeof s->cause, "%.*s", (int)strcspn(cause, "\n"), cause);
        s->retry_at = clock_seconds() + RECONNECT_SECONDS;
    }
    if (s->is_away != (cause != NULL)) {
        log_line("the database is %s%s", cause ? "away: " : "back", cause ? s->cause : "");
    }
    s->is_away = cause != NULL;
    pthread_mutex_unlock(&s->lock);
}

/* The classes are those of SQLSTATE: connection, rollback, resources, operator, and a standby. */
static bool refuse_for_postgres(postgres_session *link, const PGresult *result, api_error *error) {
    static const char *const passing[] = {"08", "40", "53", "57", "25006", "25P03"};
    const char *state = PQresultErrorField(result, PG_DIAG_SQLSTATE);
    const char *message = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
    if (state && strcmp(state, "53100") == 0) {
        return refuse(error, STATUS_DISK_FULL, "the database's disk is full");
    }
    bool is_passing = !state;
    for (size_t i = 0; !is_passing && i < sizeof passing / sizeof *passing; i++) {
        is_passing = strncmp(state, passing[i], strlen(passing[i])) == 0;
    }
    if (is_passing) {
        postgres_disconnect(link);
        return refuse_as_away(error);
    }
    return refuse(error, STATUS_INTERNAL, "the store failed: %s", message ? message : state);
}

/* A server that has hung still answers TCP's probes, so silence needs a limit of its own. */
static bool await_answer(PGconn *handle, double seconds) {
    for (int unsent = 0; (unsent = PQflush(handle)) >= 0;) {
        struct pollfd socket = {.fd = PQsocket(handle), .events = POLLIN | (unsent ? POLLOUT : 0)};
        if (!unsent && !PQisBusy(handle)) {
            return true;
        }
        const int ready = poll(&socket, 1, (int)(1000 * seconds));
        if (ready < 0 ? errno != EINTR : ready == 0 || !PQconsumeInput(handle)) {
            return false;
        }
    }
    return false;
}

/* For what has just been sent, or not: returns the last result, or NULL after a failure. */
static PGresult *collect(postgres_session *link, bool sent, double more_seconds, api_error *error) {
    PGresult *last = NULL;
    bool answered = sent;
    for (PGresult *next = NULL;
         answered && (answered = await_answer(link->handle, ANSWER_SECONDS + more_seconds)) &&
         (next = PQgetResult(link->handle));) {
        PQclear(last);
        last = next;
    }
    const ExecStatusType status = PQresultStatus(last);
    if (answered && (status == PGRES_COMMAND_OK || status == PGRES_TUPLES_OK)) {
        return last;
    }
    refuse_for_postgres(link, answered ? last : NULL, error);
    PQclear(last);
    return NULL;
}

static bool completed(postgres_session *link, bool sent, double more_seconds, api_error *error) {
    PGresult *result = collect(link, sent, more_seconds, error);
    const bool sound = result != NULL;
    PQclear(result);
    return sound;
}

/* ---- Statements ---- */

bool postgres_execute(connection *link, const char *script, double more_seconds, api_error *error) {
    postgres_session *session = (postgres_session *)link;
    return completed(session, PQsendQuery(session->handle, script), more_seconds, error);
}

typedef struct {
    int count;
    double seconds; /* that sending them might take */
    Oid types[MAX_PARAMETERS];
    const char *values[MAX_PARAMETERS];
    int lengths[MAX_PARAMETERS];
    int formats[MAX_PARAMETERS];
    uint64_t integers[MAX_PARAMETERS];
} arguments;

static bool gather(const parameter *parameters, arguments *given, api_error *error) {
    given->seconds = 0;
    for (int i = given->count = 0; parameters && parameters[i].kind; given->count = ++i) {
        const parameter *p = &parameters[i];
        const bool is_integer = p->kind == INTEGER_PARAMETER;
        if (p->kind == BLOB_PARAMETER && p->number > MAX_VALUE_BYTES) {
            return refuse(error, STATUS_INTERNAL, "a value is too large for the store");
        }
        given->integers[i] = htobe64((uint64_t)p->number);
        given->types[i] = is_integer ? INT8_OID : p->kind == TEXT_PARAMETER ? TEXT_OID : BYTEA_OID;
        given->values[i] = is_integer ? (const char *)&given->integers[i] : p->data;
        given->lengths[i] = is_integer ? (int)sizeof(uint64_t) : (int)p->number;
        given->formats[i] = p->kind != TEXT_PARAMETER;
        given->seconds += p->data ? given->lengths[i] / SLOWEST_BYTES_PER_SECOND : 0;
    }
    return true;
}

static cell cell_at(const PGresult *result, int row, int column) {
    const cell value = {0, PQgetvalue(result, row, column),
                        (size_t)PQgetlength(result, row, column)};
    const Oid type = PQftype(result, column);
    if (type != INT8_OID && type != INT4_OID) {
        return value;
    }
    uint64_t bits = value.size > 0 && value.data[0] & 0x80 ? UINT64_MAX : 0;
    for (size_t i = 0; i < value.size; i++) {
        bits = bits << 8 | (unsigned char)value.data[i];
    }
    return (cell){.number = (int64_t)bits, .data = ""};
}

/* The server counts a transaction as idle until the whole of a statement has arrived. */
static bool allow_for_sending(postgres_session *link, double seconds, api_error *error) {
    char script[100];
    text_format(script, sizeof script, "SET LOCAL idle_in_transaction_session_timeout = '%.0fs'",
                ANSWER_SECONDS + seconds);
    return seconds < 2 || PQtransactionStatus(link->handle) != PQTRANS_INTRANS ||
           postgres_execute(&link->base, script, 0, error);
}

/* The last slot is the unnamed statement, which is prepared afresh each time. */
static PGresult *send_statement(postgres_session *link, const char *sql, const arguments *given,
                                api_error *error) {
    size_t slot = 0;
    while (slot + 1 < CACHED_STATEMENTS && link->prepared[slot] && link->prepared[slot] != sql) {
        slot++;
    }
    char name[16] = "";
    if (slot + 1 < CACHED_STATEMENTS) {
        text_format(name, sizeof name, "s%zu", slot);
    }
    if (!link->prepared[slot] &&
        !completed(link, PQsendPrepare(link->handle, name, sql, given->count, given->types), 0,
                   error)) {
        return NULL;
    }
    link->prepared[slot] = name[0] ? sql : NULL;
    if (!allow_for_sending(link, given->seconds, error)) {
        return NULL;
    }
    return collect(link,
                   PQsendQueryPrepared(link->handle, name, given->count, given->values,
                                       given->lengths, given->formats, BINARY),
                   given->seconds, error);
}

static int64_t run_statement(connection *link, statement query, api_error *error) {
    arguments given;
    PGresult *result = gather(query.parameters, &given, error)
                           ? send_statement((postgres_session *)link, query.sql, &given, error)
                           : NULL;
    const int rows = result ? PQntuples(result) : -1;
    for (int i = 0; query.read && i < rows; i++) {
        cell row[MAX_CELLS];
        for (int j = 0; j < PQnfields(result) && j < MAX_CELLS; j++) {
            row[j] = cell_at(result, i, j);
        }
        query.read(row, (char *)query.context + (size_t)i * query.stride);
    }
    PQclear(result);
    return rows;
}

/* ---- Connections ---- */

/* libpq quotes a URL that it cannot read, and takes part of a password with a bare @ or / in it for
 * the host or the port, which it then names in its errors. */
bool postgres_check_url(const char *url, api_error *error) {
    const char *rest = strstr(url, "://");
    rest = rest ? rest + strlen("://") : "";
    const char *end_of_user = rest + strcspn(rest, "@/?");
    const char *sign = strchr(end_of_user + (*end_of_user == '@'), '@');
    PQconninfoOption *options = sign ? NULL : PQconninfoParse(url, NULL);
    PQconninfoFree(options);
    return options || refuse(error, STATUS_INVALID,
                             "the database's URL cannot be read; give "
                             "postgresql://USER:PASSWORD@HOST:PORT/NAME, and write any other @, "
                             "and a / ? or %% in the password, as %%40, %%2F, %%3F or %%25");
}

void postgres_disconnect(postgres_session *link) {
    PQfinish(link->handle);
    link->handle = NULL;
    memset(link->prepared, 0, sizeof link->prepared);
}

static void ignore_notice(void *context, const char *message) {
    (void)context;
    (void)message;
}

/* The URL comes after the defaults, so that it can override them. */
bool postgres_connect(postgres_store *s, postgres_session *link, api_error *error) {
    static const char *const names[] = {
        "connect_timeout",  "keepalives_idle",      "keepalives_interval",
        "tcp_user_timeout", "target_session_attrs", "fallback_application_name",
        "dbname",           "client_encoding",      NULL};
    const char *const values[] = {"3",        "3",    "1",    "8000", "read-write",
                                  "descentd", s->url, "UTF8", NULL};
    if (link->handle) {
        return true;
    }
    pthread_mutex_lock(&s->lock);
    const bool is_too_soon = clock_seconds() < s->retry_at;
    pthread_mutex_unlock(&s->lock);
    if (is_too_soon) {
        return refuse_as_away(error);
    }
    link->base.run = run_statement;
    link->handle = PQconnectdbParams(names, values, true);
    const bool connected =
        PQstatus(link->handle) == CONNECTION_OK && PQsetnonblocking(link->handle, true) == 0;
    note_presence(s, connected ? NULL : PQerrorMessage(link->handle));
    PQsetNoticeProcessor(link->handle, ignore_notice, NULL);
    if (connected ? postgres_execute(&link->base, session_settings, 0, error)
                  : refuse_as_away(error)) {
        return true;
    }
    postgres_disconnect(link);
    return false;
}

/* NULL if all are in use. One that is connected is preferred. */
static postgres_session *free_session(postgres_store *s) {
    postgres_session *best = NULL;
    for (postgres_session *link = s->pool; link < s->pool + POOL_SIZE; link++) {
        best = !link->in_use && (!best || (link->handle && !best->handle)) ? link : best;
    }
    return best;
}

/* The server says nothing to an idle connection unless it is closing it. */
static postgres_session *borrow(postgres_store *s) {
    postgres_session *link = NULL;
    pthread_mutex_lock(&s->lock);
    while (!(link = free_session(s))) {
        pthread_cond_wait(&s->freed, &s->lock);
    }
    link->in_use = true;
    pthread_mutex_unlock(&s->lock);
    if (link->handle &&
        poll(&(struct pollfd){.fd = PQsocket(link->handle), .events = POLLIN}, 1, 0) != 0) {
        postgres_disconnect(link);
    }
    return link;
}

static void give_back(postgres_store *s, postgres_session *link) {
    if (link->handle && PQtransactionStatus(link->handle) != PQTRANS_IDLE &&
        !postgres_execute(&link->base, "ROLLBACK", 0, &(api_error){0})) {
        postgres_disconnect(link);
    }
    pthread_mutex_lock(&s->lock);
    link->in_use = false;
    pthread_cond_signal(&s->freed);
    pthread_mutex_unlock(&s->lock);
}

int64_t postgres_query(store *s, access_kind access, statement query, api_error *error) {
    (void)access;
    postgres_store *shared = (postgres_store *)s;
    postgres_session *link = borrow(shared);
    const int64_t rows =
        postgres_connect(shared, link, error) ? run_statement(&link->base, query, error) : -1;
    give_back(shared, link);
    return rows;
}

bool postgres_transact(store *s, access_kind access, transaction run, void *context,
                       api_error *error) {
    (void)access;
    postgres_store *shared = (postgres_store *)s;
    postgres_session *link = borrow(shared);
    const bool committed =
        postgres_connect(shared, link, error) && postgres_execute(&link->base, "BEGIN", 0, error) &&
        run(&link->base, context, error) && postgres_execute(&link->base, "COMMIT", 0, error);
    give_back(shared, link);
    return committed;
}
