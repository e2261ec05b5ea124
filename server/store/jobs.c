#include <string.h>

#include "server/store/engine.h"

/* More numbers than this go in a file, which is written once and solved from where it lies. */
enum { MAX_NUMBERS_IN_ROW = 32768, EXPIRED_AT_ONCE = 200 };

void read_record(const cell *row, void *record) {
    job_record *out = record;
    const job_state state = job_state_named(row[5].data);
    *out = (job_record){.sequence = row[0].number,
                        .state = state < JOB_STATES ? state : JOB_FAILED,
                        .priority = row[6].number,
                        .bytes = row[7].number,
                        .restarts = row[8].number,
                        .crashes = row[9].number,
                        .created_at = row[10].number,
                        .started_at = row[11].number,
                        .finished_at = row[12].number,
                        .has_webhook = row[13].number > 0};
    read_id(row + 1, out->id);
    read_id(row + 2, out->owner);
    text_format(out->name, sizeof out->name, "%s", row[3].data);
    read_id(row + 4, out->dataset);
}

static bool insert_outcome(connection *link, int64_t sequence, const job_outcome *outcome,
                           api_error *error) {
    const statement query = {.sql = "INSERT INTO outcomes VALUES ($1, $2, $3)",
                             .parameters =
                                 SQL_WITH(SQL_INTEGER(sequence),
                                          SQL_BLOB(outcome->answer.data, outcome->answer.size),
                                          SQL_BLOB(outcome->trace.data, outcome->trace.size))};
    return link->run(link, query, error) >= 0;
}

/* ---- Adding ---- */

typedef struct {
    store *s;
    job_record *record;
    const submission *sent;
} addition;

/* Writing to its row also holds off whoever would delete it. */
static bool use_dataset(connection *link, const job_record *record, api_error *error) {
    const statement query = {
        .sql = "UPDATE datasets SET used_at = $2 WHERE id = $1 RETURNING 1",
        .parameters = SQL_WITH(SQL_TEXT(record->dataset), SQL_INTEGER(record->created_at))};
    const int64_t rows = link->run(link, query, error);
    return rows > 0 || (rows == 0 && refuse_field(error, "/problem/dataset",
                                                  "the dataset has been deleted; upload it again"));
}

static bool insert_record(connection *link, job_record *r, const submission *sent,
                          api_error *error) {
    const statement query = {
        .sql =
            "INSERT INTO jobs (id, owner, name, dataset, state, priority, bytes, restarts, "
            "crashes, created_at, "
            "started_at, finished_at, summary, key_digest, request_digest, webhook, webhook_due) "
            "VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17) "
            "ON CONFLICT DO NOTHING RETURNING sequence",
        .parameters = SQL_WITH(
            SQL_TEXT(r->id), SQL_TEXT(r->owner), SQL_TEXT(r->name), SQL_TEXT(r->dataset),
            SQL_TEXT(job_state_names[r->state]), SQL_INTEGER(r->priority), SQL_INTEGER(r->bytes),
            SQL_INTEGER(r->restarts), SQL_INTEGER(r->crashes), SQL_INTEGER(r->created_at),
            SQL_INTEGER(r->started_at), SQL_INTEGER(r->finished_at),
            SQL_TEXT(sent->outcome ? sent->outcome->summary.data : NULL),
            SQL_TEXT(sent->repeat.key[0] ? sent->repeat.key : NULL), SQL_TEXT(sent->repeat.request),
            SQL_TEXT(sent->webhook), SQL_INTEGER(sent->webhook_due)),
        .read = read_integer,
        .context = &r->sequence};
    const int64_t rows = link->run(link, query, error);
    return rows > 0 ||
           (rows == 0 && refuse(error, STATUS_CONFLICT, "another job has this Idempotency-Key"));
}

static bool insert_job(connection *link, void *context, api_error *error) {
    job_record *record = ((addition *)context)->record;
    const submission *sent = ((addition *)context)->sent;
    if ((record->dataset[0] && !sent->outcome && !use_dataset(link, record, error)) ||
        !insert_record(link, record, sent, error)) {
        return false;
    }
    const document *request = sent->request;
    const size_t count = request->number_count;
    const statement query = {
        .sql = "INSERT INTO requests VALUES ($1, $2, $3, $4)",
        .parameters = SQL_WITH(SQL_INTEGER(record->sequence),
                               SQL_BLOB(request->skeleton, request->skeleton_size),
                               SQL_INTEGER((int64_t)count),
                               SQL_BLOB(count <= MAX_NUMBERS_IN_ROW ? request->numbers : NULL,
                                        count * sizeof(double)))};
    return link->run(link, query, error) >= 0 &&
           (!sent->outcome || insert_outcome(link, record->sequence, sent->outcome, error));
}

static bool keep_numbers(void *context, int file, const char *path, api_error *error) {
    const addition *job = context;
    return job->s->engine->keep_file(job->s, REQUEST_FILE, job->record->id, file, path, error);
}

bool store_add_job(store *s, job_record *record, const submission *sent, api_error *error) {
    addition job = {s, record, sent};
    const file_mapping numbers = {(void *)sent->request->numbers,
                                  sent->request->number_count * sizeof(double)};
    const bool in_file = sent->request->number_count > MAX_NUMBERS_IN_ROW;
    const bool added = (!in_file || with_scratch_file(s, numbers, keep_numbers, &job, error)) &&
                       s->engine->transact(s, ADDING, insert_job, &job, error);
    if (in_file && !added && !error->passing) { /* or else the row may be there after all */
        s->engine->remove_file(s, REQUEST_FILE, record->id);
    }
    return added;
}

/* ---- Changing ---- */

typedef struct {
    job_change *changes;
    size_t count;
} change_list;

static bool update_job(connection *link, job_change *change, api_error *error) {
    const job_record *record = &change->record;
    const statement query = {
        .sql = "UPDATE jobs SET state = $3, started_at = $4, finished_at = $5, summary = $6, "
               "webhook_due = $7 "
               "WHERE sequence = $1 AND restarts = $2 AND finished_at = 0 RETURNING 1",
        .parameters = SQL_WITH(SQL_INTEGER(record->sequence), SQL_INTEGER(record->restarts),
                               SQL_TEXT(job_state_names[record->state]),
                               SQL_INTEGER(record->started_at), SQL_INTEGER(record->finished_at),
                               SQL_TEXT(change->outcome ? change->outcome->summary.data : NULL),
                               SQL_INTEGER(record->has_webhook ? record->finished_at : 0))};
    const int64_t rows = link->run(link, query, error);
    change->applied = rows > 0;
    return rows > 0 && change->outcome
               ? insert_outcome(link, record->sequence, change->outcome, error)
               : rows >= 0;
}

static bool update_jobs(connection *link, void *context, api_error *error) {
    const change_list *list = context;
    bool sound = true;
    for (size_t i = 0; sound && i < list->count; i++) {
        sound = update_job(link, &list->changes[i], error);
    }
    return sound;
}

bool store_change_jobs(store *s, job_change *changes, size_t count, api_error *error) {
    access_kind access = NOTING;
    for (size_t i = 0; i < count; i++) {
        access = changes[i].outcome ? KEEPING : access;
    }
    return s->engine->transact(s, access, update_jobs, &(change_list){changes, count}, error);
}

bool store_requeue_jobs(store *s, bool after_crash, api_error *error) {
    const statement query = {
        .sql = "UPDATE jobs SET state = 'queued', started_at = 0, restarts = restarts + 1, "
               "crashes = crashes + $1 WHERE state = 'running'",
        .parameters = SQL_WITH(SQL_INTEGER(after_crash))};
    return s->engine->query(s, KEEPING, query, error) >= 0;
}

/* ---- Removing ---- */

bool store_delete_job(store *s, const char *owner, const char *id, api_error *error) {
    const statement query = {.sql = "DELETE FROM jobs WHERE id = $1 AND owner = $2 RETURNING 1",
                             .parameters = SQL_WITH(sql_id(id), SQL_TEXT(owner))};
    const bool deleted = was_found(s->engine->query(s, KEEPING, query, error), "job", id, error);
    if (deleted) {
        s->engine->remove_file(s, REQUEST_FILE, id);
    }
    return deleted;
}

int64_t store_expire_jobs(store *s, int64_t date, api_error *error) {
    char ids[EXPIRED_AT_ONCE][ID_SIZE];
    const statement query = {
        "DELETE FROM jobs WHERE sequence IN (SELECT sequence FROM jobs "
        "WHERE finished_at > 0 AND finished_at < $1 AND webhook_due < $1 LIMIT $2) RETURNING id",
        SQL_WITH(SQL_INTEGER(date), SQL_INTEGER(EXPIRED_AT_ONCE)), read_id, ids, ID_SIZE};
    const int64_t count = s->engine->query(s, KEEPING, query, error);
    for (int64_t i = 0; i < count; i++) {
        s->engine->remove_file(s, REQUEST_FILE, ids[i]);
    }
    return count;
}

/* ---- Reading one ---- */

typedef struct {
    job_record *record;
    job_outcome *outcome;
} found_job;

static void copy_cell(const cell *value, buffer *out) {
    if (value->size > 0) {
        buffer_append(out, value->data, value->size);
    }
}

static void read_job(const cell *row, void *context) {
    const found_job *job = context;
    read_record(row, job->record);
    copy_cell(row + AFTER_RECORD, &job->outcome->answer);
    copy_cell(row + AFTER_RECORD + 1, &job->outcome->trace);
}

bool store_find_job(store *s, const char *id, job_record *record, job_outcome *outcome,
                    api_error *error) {
    const statement query = {
        .sql = "SELECT " RECORD_COLUMNS
               ", answer, trace FROM jobs LEFT JOIN outcomes ON job = sequence WHERE id = $1",
        .parameters = SQL_WITH(sql_id(id)),
        .read = read_job,
        .context = &(found_job){record, outcome}};
    return was_found(s->engine->query(s, READING, query, error), "job", id, error) &&
           (!(outcome->answer.failed || outcome->trace.failed) || refuse_for_memory(error));
}

bool store_find_repeat(store *s, const idempotency *repeat, char id[ID_SIZE], api_error *error) {
    char found[2][ID_SIZE] = {""};
    const statement query = {.sql = "SELECT id, request_digest FROM jobs WHERE key_digest = $1",
                             .parameters = SQL_WITH(SQL_TEXT(repeat->key)),
                             .read = read_two_ids,
                             .context = found};
    const int64_t rows = s->engine->query(s, READING, query, error);
    memcpy(id, found[0], ID_SIZE);
    return was_found(rows, "job", "with that key", error) &&
           (strcmp(found[1], repeat->request) == 0 ||
            refuse(error, STATUS_INVALID,
                   "this Idempotency-Key came with another body, for the job %s; give each job a "
                   "key of its own",
                   id));
}

static void read_request(const cell *row, void *context) {
    stored_request *request = context;
    copy_cell(row, &request->skeleton);
    request->text.number_count = (size_t)row[1].number;
    copy_cell(row + 2, &request->numbers);
}

bool stored_request_open(store *s, const char *id, stored_request *request, api_error *error) {
    *request = (stored_request){0};
    document *text = &request->text;
    file_mapping *mapped = &request->mapped_numbers;
    const statement query = {.sql = "SELECT skeleton, number_count, numbers FROM jobs JOIN "
                                    "requests ON job = sequence WHERE id = $1",
                             .parameters = SQL_WITH(sql_id(id)),
                             .read = read_request,
                             .context = request};
    if (!was_found(s->engine->query(s, READING, query, error), "job", id, error)) {
        return false;
    }
    if (request->skeleton.failed || !buffer_reserve(&request->numbers, 0)) {
        return refuse_for_memory(error);
    }
    if (text->number_count > 0 && request->numbers.size == 0 &&
        !s->engine->map_file(s, REQUEST_FILE, id, mapped, error)) {
        return false;
    }
    text->skeleton = request->skeleton.data;
    text->skeleton_size = request->skeleton.size;
    text->numbers = mapped->data ? mapped->data : request->numbers.data;
    json_error_t cause;
    if ((mapped->size + request->numbers.size) / sizeof(double) != text->number_count) {
        return refuse(error, STATUS_INTERNAL, "the stored job is damaged");
    }
    return document_parse(text, &cause) ||
           refuse(error, STATUS_INTERNAL, "could not read the stored job: %s", cause.text);
}

/* ---- Reading many ---- */

typedef struct {
    job_visitor visit;
    void *context;
} listing;

static void visit_row(const cell *row, void *context) {
    const listing *list = context;
    job_record record;
    read_record(row, &record);
    list->visit(list->context, &record, row[AFTER_RECORD].size > 0 ? row[AFTER_RECORD].data : NULL);
}

#define SELECT_SUMMARIES "SELECT " RECORD_COLUMNS ", summary FROM jobs "

bool store_list_jobs(store *s, job_filter filter, job_visitor visit, void *context,
                     api_error *error) {
    const bool any = filter.state == JOB_STATES;
    const statement query = {
        .sql =
            any ? SELECT_SUMMARIES
                "WHERE owner = $1 AND sequence < $2 ORDER BY sequence DESC LIMIT $3"
                : SELECT_SUMMARIES
                "WHERE state = $4 AND owner = $1 AND sequence < $2 ORDER BY sequence DESC LIMIT $3",
        .parameters =
            SQL_WITH(SQL_TEXT(filter.owner), SQL_INTEGER(filter.before), SQL_INTEGER(filter.limit),
                     any ? (parameter){0} : SQL_TEXT(job_state_names[filter.state])),
        .read = visit_row,
        .context = &(listing){visit, context}};
    return s->engine->query(s, READING, query, error) >= 0;
}

bool store_list_queued(store *s, job_visitor visit, void *context, api_error *error) {
    const statement query = {.sql = SELECT_SUMMARIES "WHERE state = 'queued' ORDER BY +sequence",
                             .read = visit_row,
                             .context = &(listing){visit, context}};
    return s->engine->query(s, READING, query, error) >= 0;
}
