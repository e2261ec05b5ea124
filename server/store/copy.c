/* Each job and dataset is added whole or not at all, so a copy that broke off can be run again. */
#include "server/store/engine.h"

typedef struct {
    store *to;
    int64_t sequence;
    char id[ID_SIZE];
    char owner[ID_SIZE];
    buffer description;
    bool created;
} dataset_row;

typedef struct {
    job_record record;
    job_outcome outcome;
    submission sent;
    char webhook[MAX_WEBHOOK_BYTES + 1];
} job_row;

static void read_dataset(const cell *row, void *context) {
    dataset_row *dataset = context;
    dataset->sequence = row[0].number;
    read_id(row + 1, dataset->id);
    read_id(row + 2, dataset->owner);
    buffer_append_text(&dataset->description, row[3].data);
}

static bool add_dataset(void *context, int file, const char *path, api_error *error) {
    dataset_row *dataset = context;
    const new_dataset added = {dataset->owner, dataset->id, dataset->description.data, path, file};
    return store_add_dataset(dataset->to, &added, &dataset->created, error);
}

static bool copy_dataset(store *from, dataset_row *dataset, api_error *error) {
    buffer held = {0};
    file_mapping table_bytes = {0};
    const bool copied =
        store_find_dataset(dataset->to, dataset->owner, dataset->id, &held, error) ||
        (error->status == STATUS_NOT_FOUND &&
         (!dataset->description.failed || refuse_for_memory(error)) &&
         store_map_dataset(from, dataset->owner, dataset->id, &table_bytes, error) &&
         with_scratch_file(dataset->to, table_bytes, add_dataset, dataset, error));
    file_unmap(&table_bytes);
    buffer_release(&held);
    return copied;
}

static bool name_failure(api_error *error, const char *kind, const char *id) {
    text_append(error->detail, sizeof error->detail, " (at the %s %s)", kind, id);
    return false;
}

static bool copy_datasets(store *from, store *to, int64_t *count, api_error *error) {
    for (int64_t last = 0;;) {
        dataset_row dataset = {.to = to};
        const statement next = {.sql = "SELECT sequence, id, owner, description FROM datasets "
                                       "WHERE sequence > $1 ORDER BY sequence LIMIT 1",
                                .parameters = SQL_WITH(SQL_INTEGER(last)),
                                .read = read_dataset,
                                .context = &dataset};
        const int64_t rows = from->engine->query(from, READING, next, error);
        const bool copied = rows > 0 && (copy_dataset(from, &dataset, error) ||
                                         name_failure(error, "dataset", dataset.id));
        buffer_release(&dataset.description);
        if (!copied) {
            return rows == 0;
        }
        last = dataset.sequence;
        *count += dataset.created;
    }
}

static void read_job(const cell *row, void *context) {
    job_row *job = context;
    const cell *more = row + AFTER_RECORD;
    read_record(row, &job->record);
    if (more[0].size > 0) {
        buffer_append_text(&job->outcome.summary, more[0].data);
    }
    read_id(more + 1, job->sent.repeat.key);
    read_id(more + 2, job->sent.repeat.request);
    text_format(job->webhook, sizeof job->webhook, "%s", more[3].data);
    job->sent.webhook_due = more[4].number;
}

static bool copy_job(store *from, store *to, job_row *job, int64_t *count, api_error *error) {
    const statement held = {.sql = "SELECT 1 FROM jobs WHERE id = $1",
                            .parameters = SQL_WITH(SQL_TEXT(job->record.id))};
    const int64_t rows = to->engine->query(to, READING, held, error);
    if (rows != 0) {
        return rows > 0;
    }
    job_record record;
    stored_request request = {0};
    submission sent = job->sent;
    sent.request = &request.text;
    sent.webhook = job->webhook[0] ? job->webhook : NULL;
    sent.outcome = job->record.finished_at ? &job->outcome : NULL;
    const bool loaded = (!job->outcome.summary.failed || refuse_for_memory(error)) &&
                        store_find_job(from, job->record.id, &record, &job->outcome, error) &&
                        stored_request_open(from, job->record.id, &request, error);
    bool added = loaded && store_add_job(to, &record, &sent, error);
    if (loaded && !added &&
        error->status == STATUS_CONFLICT) { /* the key stays with its job there */
        sent.repeat.key[0] = '\0';
        added = store_add_job(to, &record, &sent, error);
    }
    stored_request_release(&request);
    *count += added;
    return added;
}

static bool copy_jobs(store *from, store *to, int64_t *count, api_error *error) {
    for (int64_t last = 0;;) {
        job_row job = {0};
        const statement next = {.sql =
                                    "SELECT " RECORD_COLUMNS
                                    ", summary, key_digest, request_digest, webhook, webhook_due "
                                    "FROM jobs WHERE sequence > $1 ORDER BY sequence LIMIT 1",
                                .parameters = SQL_WITH(SQL_INTEGER(last)),
                                .read = read_job,
                                .context = &job};
        const int64_t rows = from->engine->query(from, READING, next, error);
        const bool copied = rows > 0 && (copy_job(from, to, &job, count, error) ||
                                         name_failure(error, "job", job.record.id));
        job_outcome_release(&job.outcome);
        if (!copied) {
            return rows == 0;
        }
        last = job.record.sequence;
    }
}

bool store_copy(store *from, store *to, int64_t *jobs, int64_t *datasets, api_error *error) {
    *jobs = *datasets = 0;
    return store_requeue_jobs(from, true, error) && copy_datasets(from, to, datasets, error) &&
           copy_jobs(from, to, jobs, error);
}
