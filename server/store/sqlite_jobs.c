#include <string.h>

#include "server/store/sqlite.h"

/* More numbers than this go in a file, which is written once and solved from where it lies. */
enum { MAX_NUMBERS_IN_ROW = 32768 };

#define RECORD_COLUMNS                                                                             \
    "sequence, id, name, dataset, state, priority, bytes, restarts, created_at, started_at, "      \
    "finished_at"
enum { AFTER_RECORD = 11 };

static void read_record(sqlite3_stmt *row, job_record *record) {
    const job_state state = job_state_named(sql_text(row, 4));
    *record = (job_record){.sequence = sqlite3_column_int64(row, 0),
                           .state = state < JOB_STATES ? state : JOB_FAILED,
                           .priority = sqlite3_column_int64(row, 5),
                           .bytes = sqlite3_column_int64(row, 6),
                           .restarts = sqlite3_column_int64(row, 7),
                           .created_at = sqlite3_column_int64(row, 8),
                           .started_at = sqlite3_column_int64(row, 9),
                           .finished_at = sqlite3_column_int64(row, 10)};
    text_format(record->id, sizeof record->id, "%s", sql_text(row, 1));
    text_format(record->name, sizeof record->name, "%s", sql_text(row, 2));
    text_format(record->dataset, sizeof record->dataset, "%s", sql_text(row, 3));
}

/* ---- Adding ---- */

typedef struct {
    job_record *record;
    const document *request;
} addition;

static void read_sequence(sqlite3_stmt *row, const void *context) {
    ((const addition *)context)->record->sequence = sqlite3_column_int64(row, 0);
}

static bool insert_job(connection *link, const void *context, api_error *error) {
    const job_record *record = ((const addition *)context)->record;
    const document *request = ((const addition *)context)->request;
    const statement job = {
        "INSERT INTO jobs (id, name, dataset, state, priority, bytes, created_at) "
        "SELECT ?1, ?2, ?3, 'queued', ?4, ?5, ?6 "
        "WHERE ?3 = '' OR EXISTS (SELECT 1 FROM datasets WHERE id = ?3) RETURNING sequence",
        SQL_WITH(SQL_TEXT(record->id), SQL_TEXT(record->name), SQL_TEXT(record->dataset),
                 SQL_INTEGER(record->priority), SQL_INTEGER(record->bytes),
                 SQL_INTEGER(record->created_at)),
        read_sequence, context};
    const int64_t added = sql_run(link, job, error);
    if (added <= 0) {
        return added == 0 && refuse_field(error, "/problem/dataset",
                                          "the dataset has been deleted; upload it again");
    }
    const size_t count = request->number_count;
    const statement numbers = {
        .sql = "INSERT INTO requests VALUES (?, ?, ?, ?)",
        .parameters = SQL_WITH(SQL_INTEGER(record->sequence),
                               SQL_BLOB(request->skeleton, request->skeleton_size),
                               SQL_INTEGER((int64_t)count),
                               SQL_BLOB(count <= MAX_NUMBERS_IN_ROW ? request->numbers : NULL,
                                        count * sizeof(double)))};
    return sql_run(link, numbers, error) >= 0;
}

static bool keep_numbers(const sqlite_store *s, const char *id, const document *request,
                         api_error *error) {
    char path[PATH_MAX];
    int file = file_create(s->folder->scratch, path);
    if (file < 0) {
        return refuse_for_errno(error, "store the job");
    }
    const bool kept = file_write(file, request->numbers, request->number_count * sizeof(double))
                          ? sqlite_keep_file(file, path, s->requests, id, error)
                          : refuse_for_errno(error, "store the job");
    if (!kept) {
        sqlite_remove_file(s->folder->scratch, strrchr(path, '/') + 1);
    }
    file_close(&file);
    return kept;
}

bool sqlite_add_job(store *s, job_record *record, const document *request, api_error *error) {
    const bool in_file = request->number_count > MAX_NUMBERS_IN_ROW;
    const bool added =
        (!in_file || keep_numbers(sqlite_of(s), record->id, request, error)) &&
        database_write(sqlite_of(s)->db, insert_job, &(addition){record, request}, true, error);
    if (in_file && !added) {
        sqlite_remove_file(sqlite_of(s)->requests, record->id);
    }
    return added;
}

/* ---- Changing ---- */

typedef struct {
    const job_record *record;
    const job_outcome *outcome; /* or NULL */
} change;

static bool update_job(connection *link, const void *context, api_error *error) {
    const job_record *record = ((const change *)context)->record;
    const job_outcome *outcome = ((const change *)context)->outcome;
    const statement job = {
        .sql = "UPDATE jobs SET state = ?, started_at = ?, finished_at = ?, summary = ? "
               "WHERE sequence = ? RETURNING 1",
        .parameters = SQL_WITH(SQL_TEXT(job_state_names[record->state]),
                               SQL_INTEGER(record->started_at), SQL_INTEGER(record->finished_at),
                               SQL_TEXT(outcome ? outcome->summary.data : NULL),
                               SQL_INTEGER(record->sequence))};
    const int64_t updated = sql_run(link, job, error);
    if (updated <= 0 || !outcome) {
        return updated >= 0;
    }
    const statement answer = {.sql = "INSERT OR REPLACE INTO outcomes VALUES (?, ?, ?)",
                              .parameters =
                                  SQL_WITH(SQL_INTEGER(record->sequence),
                                           SQL_BLOB(outcome->answer.data, outcome->answer.size),
                                           SQL_BLOB(outcome->trace.data, outcome->trace.size))};
    return sql_run(link, answer, error) >= 0;
}

bool sqlite_start_job(store *s, const job_record *record, api_error *error) {
    return database_write(sqlite_of(s)->db, update_job, &(change){record, NULL}, false, error);
}

bool sqlite_end_job(store *s, const job_record *record, const job_outcome *outcome,
                    api_error *error) {
    return database_write(sqlite_of(s)->db, update_job, &(change){record, outcome}, true, error);
}

static bool remove_job(connection *link, const void *id, api_error *error) {
    const statement query = {.sql = "DELETE FROM jobs WHERE id = ? RETURNING 1",
                             .parameters = SQL_WITH(SQL_TEXT(id))};
    return sqlite_found(sql_run(link, query, error), "job", id, error);
}

bool sqlite_delete_job(store *s, const char *id, api_error *error) {
    if (!database_write(sqlite_of(s)->db, remove_job, id, true, error)) {
        return false;
    }
    sqlite_remove_file(sqlite_of(s)->requests, id);
    return true;
}

/* ---- Reading one ---- */

typedef struct {
    const char *id;
    job_record *record;
    job_outcome *outcome;
    stored_request *request;
} search;

static void read_job(sqlite3_stmt *row, const void *context) {
    const search *wanted = context;
    read_record(row, wanted->record);
    sql_copy(row, AFTER_RECORD, &wanted->outcome->answer);
    sql_copy(row, AFTER_RECORD + 1, &wanted->outcome->trace);
}

static bool select_job(connection *link, const void *context, api_error *error) {
    const search *wanted = context;
    const statement query = {"SELECT " RECORD_COLUMNS ", answer, trace "
                             "FROM jobs LEFT JOIN outcomes ON job = sequence WHERE id = ?",
                             SQL_WITH(SQL_TEXT(wanted->id)), read_job, context};
    return sqlite_found(sql_run(link, query, error), "job", wanted->id, error);
}

bool sqlite_find_job(store *s, const char *id, job_record *record, job_outcome *outcome,
                     api_error *error) {
    return database_read(sqlite_of(s)->db, select_job, &(search){id, record, outcome, NULL},
                         error) &&
           (!(outcome->answer.failed || outcome->trace.failed) || refuse_for_memory(error));
}

static void read_request(sqlite3_stmt *row, const void *context) {
    stored_request *request = ((const search *)context)->request;
    sql_copy(row, 0, &request->skeleton);
    request->text.number_count = (size_t)sqlite3_column_int64(row, 1);
    sql_copy(row, 2, &request->numbers);
}

static bool select_request(connection *link, const void *context, api_error *error) {
    const search *wanted = context;
    const statement query = {"SELECT skeleton, number_count, numbers "
                             "FROM jobs JOIN requests ON job = sequence WHERE id = ?",
                             SQL_WITH(SQL_TEXT(wanted->id)), read_request, context};
    return sqlite_found(sql_run(link, query, error), "job", wanted->id, error);
}

bool sqlite_load_request(store *s, const char *id, stored_request *request, api_error *error) {
    *request = (stored_request){0};
    document *text = &request->text;
    file_mapping *mapped = &request->mapped_numbers;
    if (!database_read(sqlite_of(s)->db, select_request, &(search){.id = id, .request = request},
                       error)) {
        return false;
    }
    if (request->skeleton.failed || !buffer_reserve(&request->numbers, 0)) {
        return refuse_for_memory(error);
    }
    if (text->number_count > 0 && request->numbers.size == 0 &&
        !sqlite_map_file(sqlite_of(s)->requests, id, mapped, error)) {
        return false;
    }
    text->skeleton = request->skeleton.data;
    text->skeleton_size = request->skeleton.size;
    text->numbers = mapped->data ? mapped->data : request->numbers.data;
    return (mapped->size + request->numbers.size) / sizeof(double) == text->number_count ||
           refuse(error, STATUS_INTERNAL, "the stored job is damaged");
}

/* ---- Reading many ---- */

typedef struct {
    job_filter filter;
    job_visitor visit;
    void *context;
} listing;

static void visit_row(sqlite3_stmt *row, const void *context) {
    const listing *list = context;
    job_record record;
    read_record(row, &record);
    list->visit(list->context, &record, (const char *)sqlite3_column_text(row, AFTER_RECORD));
}

static bool select_jobs(connection *link, const void *context, api_error *error) {
    const job_filter filter = ((const listing *)context)->filter;
    const statement any = {"SELECT " RECORD_COLUMNS ", summary FROM jobs "
                           "WHERE sequence < ? ORDER BY sequence DESC LIMIT ?",
                           SQL_WITH(SQL_INTEGER(filter.before), SQL_INTEGER(filter.limit)),
                           visit_row, context};
    if (filter.state == JOB_STATES) {
        return sql_run(link, any, error) >= 0;
    }
    const statement some = {"SELECT " RECORD_COLUMNS ", summary FROM jobs "
                            "WHERE state = ? AND sequence < ? ORDER BY sequence DESC LIMIT ?",
                            SQL_WITH(SQL_TEXT(job_state_names[filter.state]),
                                     SQL_INTEGER(filter.before), SQL_INTEGER(filter.limit)),
                            visit_row, context};
    return sql_run(link, some, error) >= 0;
}

bool sqlite_list_jobs(store *s, job_filter filter, job_visitor visit, void *context,
                      api_error *error) {
    return database_read(sqlite_of(s)->db, select_jobs, &(listing){filter, visit, context}, error);
}

static bool requeue(connection *link, const void *context, api_error *error) {
    (void)context;
    const statement query = {.sql = "UPDATE jobs SET state = 'queued', started_at = 0, "
                                    "restarts = restarts + 1 WHERE state = 'running'"};
    return sql_run(link, query, error) >= 0;
}

static bool select_queued(connection *link, const void *context, api_error *error) {
    const statement query = {"SELECT " RECORD_COLUMNS ", summary FROM jobs "
                             "WHERE state = 'queued' ORDER BY sequence",
                             NULL, visit_row, context};
    return sql_run(link, query, error) >= 0;
}

bool sqlite_recover_jobs(store *s, job_visitor visit, void *context, api_error *error) {
    return database_write(sqlite_of(s)->db, requeue, NULL, true, error) &&
           database_read(sqlite_of(s)->db, select_queued,
                         &(listing){.visit = visit, .context = context}, error);
}
