#include <math.h>
#include <string.h>

#include "api/json/echo.h"
#include "api/json/writer.h"
#include "api/number.h"
#include "api/trace.h"
#include "server/clock.h"
#include "server/http/routes.h"

enum { DEFAULT_PAGE = 100, MAX_PAGE = 1000, MAX_KEY_BYTES = 255 };

/* A client may vanish without closing its connection, so no wait is endless. */
static const double MAX_WAIT_SECONDS = 3600;
static const double CANCEL_WAIT_SECONDS = 3;

/* A preference that makes no sense is passed over, as RFC 7240 asks. */
static bool read_wait(request *r, double *seconds) {
    const char *text = request_parameter(r, "wait");
    const char *preferences = request_header(r, "Prefer");
    const char *preferred = preferences ? strcasestr(preferences, "wait=") : NULL;
    *seconds = 0;
    if (!text) {
        if (preferred) {
            number_read(preferred + strlen("wait="), strchr(preferred, '\0'), seconds);
        }
        return true;
    }
    const char *end = number_read(text, strchr(text, '\0'), seconds);
    return (end > text && !*end && *seconds >= 0) ||
           refuse(&r->error, STATUS_INVALID, "found ?wait=%.40s; give seconds, as in ?wait=30",
                  text);
}

/* Takes over the reference, which may be NULL after a failure. */
static bool await_job(request *r, job *j, double seconds) {
    r->wait = (parked){.connection = r->connection,
                       .awaited = j,
                       .event = JOB_ENDED,
                       .deadline = clock_seconds() + fmin(fmax(seconds, 0), MAX_WAIT_SECONDS)};
    return j != NULL;
}

bool reply_with_awaited_job(request *r) {
    buffer body = {0};
    const bool ended = write_job(&body, r->wait.awaited);
    const bool accepted = r->submitted && !(ended && r->waits);
    return reply_with_json(r, accepted ? MHD_HTTP_ACCEPTED : MHD_HTTP_OK, &body) &&
           (!r->submitted || reply_location(r, "jobs", r->wait.awaited->record.id));
}

bool receive_json(request *r, const char *data, size_t size) {
    r->json = r->json ? r->json : splitter_create(r->app->settings.max_memory);
    if (!transcoder_feed(&r->json_text, &data, &size)) {
        return r->json_text.held.failed || r->json_text.out.failed
                   ? refuse_for_memory(&r->error)
                   : refuse(&r->error, STATUS_BAD_REQUEST,
                            "the body starts as UTF-16, but is not; save it as UTF-8");
    }
    if (!r->json || !splitter_feed(r->json, data, size, &r->error)) {
        return !r->json && refuse_for_memory(&r->error);
    }
    return request_charge(r, (int64_t)splitter_bytes(r->json) - r->charged_bytes);
}

static void spell_digest(const void *data, size_t size, char text[ID_SIZE]) {
    XXH128_canonical_t digest;
    XXH128_canonicalFromHash(&digest, XXH3_128bits(data, size));
    id_spell(digest.digest, text);
}

/* The key may be quoted, as a structured field is. Bodies that differ only in spaces are the same.
 */
static bool read_idempotency(request *r, const document *text, idempotency *repeat) {
    const char *given = request_header(r, "Idempotency-Key");
    if (!given) {
        return true;
    }
    const size_t length = strlen(given);
    const size_t quotes = length >= 2 && given[0] == '"' && given[length - 1] == '"';
    if (length == 2 * quotes || length - 2 * quotes > MAX_KEY_BYTES) {
        return refuse(&r->error, STATUS_INVALID, "Idempotency-Key must have 1 to %d bytes",
                      MAX_KEY_BYTES);
    }
    char key[MAX_KEY_BYTES + 1];
    char skeleton[ID_SIZE];
    char numbers[ID_SIZE];
    text_format(key, sizeof key, "%.*s", (int)(length - 2 * quotes), given + quotes);
    spell_digest(text->skeleton, text->skeleton_size, skeleton);
    spell_digest(text->numbers, text->number_count * sizeof(double), numbers);
    id_derive((const char *const[]){r->owner, key, NULL}, repeat->key);
    id_derive((const char *const[]){skeleton, numbers, NULL}, repeat->request);
    return true;
}

static job *find_repeat(request *r, const idempotency *repeat) {
    char id[ID_SIZE];
    return store_find_repeat(r->app->storage, repeat, id, &r->error)
               ? scheduler_find(r->app->jobs, r->owner, id, &r->error)
               : NULL;
}

/* A repeat is looked for first, since the queue may have filled or the dataset gone since then. */
static job *submit_once(request *r, document *text) {
    idempotency repeat = {0};
    if (!read_idempotency(r, text, &repeat)) {
        return NULL;
    }
    job *j = repeat.key[0] ? find_repeat(r, &repeat) : NULL;
    if (j || (repeat.key[0] && r->error.status != STATUS_NOT_FOUND)) {
        return j;
    }
    r->error = (api_error){0};
    j = resolve_warm_start(r, text)
            ? scheduler_submit(r->app->jobs, r->owner, text, &repeat, &r->error)
            : NULL;
    return !j && repeat.key[0] && r->error.status == STATUS_CONFLICT ? find_repeat(r, &repeat) : j;
}

bool submit_job(request *r) {
    document text = {0};
    double seconds = 0;
    const bool sound = read_wait(r, &seconds) && receive_json(r, "", 0) &&
                       splitter_finish(r->json, &text, &r->error);
    job *j = sound ? submit_once(r, &text) : NULL;
    document_release(&text);
    request_drop_body(r);
    r->submitted = true;
    r->waits = seconds > 0;
    return await_job(r, j, seconds);
}

bool has_job_at_hand(request *r) {
    r->wait.awaited = scheduler_find_at_once(r->app->jobs, r->owner, r->id);
    return r->wait.awaited != NULL;
}

bool fetch_job(request *r) {
    double seconds = 0;
    job *j = r->wait.awaited;
    return read_wait(r, &seconds) &&
           await_job(r, j ? j : scheduler_find(r->app->jobs, r->owner, r->id, &r->error), seconds);
}

bool cancel_job(request *r) {
    return await_job(r, scheduler_find(r->app->jobs, r->owner, r->id, &r->error),
                     CANCEL_WAIT_SECONDS) &&
           scheduler_cancel(r->app->jobs, r->wait.awaited, &r->error);
}

bool delete_job(request *r) {
    return scheduler_delete(r->app->jobs, r->owner, r->id, &r->error) && reply_with_nothing(r);
}

bool fetch_trace(request *r) {
    job *j = scheduler_find(r->app->jobs, r->owner, r->id, &r->error);
    if (!j) {
        return false;
    }
    buffer trace = {0};
    job_copy_trace(j, 0, &trace);
    job_drop(j);
    const bool as_csv = request_accepts(r, "text/csv");
    buffer body = {.failed = trace.failed};
    (as_csv ? write_trace_csv : write_trace)(&body, &trace);
    buffer_release(&trace);
    return as_csv ? reply_with_text(r, MHD_HTTP_OK, "text/csv; charset=utf-8", &body)
                  : reply_with_json(r, MHD_HTTP_OK, &body);
}

bool fetch_request(request *r) {
    int64_t longest = INT64_MAX;
    stored_request submitted = {0};
    buffer body = {0};
    job *j = scheduler_find(r->app->jobs, r->owner, r->id, &r->error);
    const bool written = j && request_integer(r, "longest", 0, INT64_MAX, &longest) &&
                         stored_request_open(r->app->storage, r->id, &submitted, &r->error) &&
                         write_document(&body, &submitted.text, (size_t)longest, &r->error);
    stored_request_release(&submitted);
    job_drop(j);
    return reply_if(r, written, &body);
}

/* ---- Listing ---- */

typedef struct {
    scheduler *jobs;
    buffer body;
    int64_t room;
    int64_t last_sequence;
    bool has_more;
} page;

static void add_to_page(void *context, const job_record *record, const char *summary) {
    page *list = context;
    list->has_more = list->room-- == 0;
    if (list->has_more) {
        return;
    }
    list->last_sequence = record->sequence;
    job *j = record->state == JOB_RUNNING ? scheduler_find_in_memory(list->jobs, record->id) : NULL;
    if (j) {
        write_job_as_listed(&list->body, j, record);
    } else {
        write_job_record(&list->body, record, summary, NULL);
    }
    job_drop(j);
}

static bool read_filter(request *r, job_filter *filter) {
    const char *state = request_parameter(r, "state");
    *filter = (job_filter){r->owner, state ? job_state_named(state) : JOB_STATES, INT64_MAX,
                           DEFAULT_PAGE};
    if (state && filter->state == JOB_STATES) {
        suggestion known = {.given = state};
        for (size_t i = 0; i < JOB_STATES; i++) {
            suggestion_offer(&known, job_state_names[i]);
        }
        return refuse(&r->error, STATUS_INVALID, "found ?state=%.40s; %s", state,
                      suggestion_advice(&known));
    }
    return request_integer(r, "limit", 1, MAX_PAGE, &filter->limit) &&
           request_integer(r, "cursor", 0, INT64_MAX, &filter->before);
}

bool list_jobs(request *r) {
    store *storage = r->app->storage;
    job_filter filter;
    if (!read_filter(r, &filter)) {
        return false;
    }
    page list = {.jobs = r->app->jobs,
                 .room = filter.limit++}; /* one more shows if there are any */
    write_open(&list.body, NULL, '{');
    write_open(&list.body, "jobs", '[');
    if (!store_list_jobs(storage, filter, add_to_page, &list, &r->error)) {
        buffer_release(&list.body);
        return false;
    }
    char cursor[NUMBER_SIZE];
    text_format(cursor, sizeof cursor, "%lld", (long long)list.last_sequence);
    write_close(&list.body, ']');
    write_text(&list.body, "next", list.has_more ? cursor : NULL);
    write_close(&list.body, '}');
    return reply_with_json(r, MHD_HTTP_OK, &list.body);
}
