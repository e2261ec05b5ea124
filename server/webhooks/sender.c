#include "server/webhooks/sender.h"

#include <curl/curl.h>
#include <math.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "api/json/writer.h"
#include "server/clock.h"
#include "server/jobs/job.h"
#include "server/log.h"

enum { MAX_CALLS = 32, TIMEOUT_SECONDS = 15, POLL_MILLISECONDS = 1000, STATUS_GONE = 410 };

/* After each failure in turn: about three days in all. */
static const int backoff_seconds[] = {1,    5,     30,    120,   600,   1800,
                                      7200, 18000, 36000, 50400, 72000, 86400};

typedef struct {
    CURL *curl; /* NULL if the slot is free */
    struct curl_slist *headers;
    buffer body;
    delivery what;
} call;

struct webhook_sender {
    const webhook_policy *policy;
    store *storage;
    metrics *counts;
    CURLM *driver;
    atomic_bool is_running;
    atomic_bool is_woken;
    pthread_t thread;
    size_t busy;
    call calls[MAX_CALLS];
    delivery due[MAX_CALLS];
};

/* ---- One call ---- */

static void write_payload(buffer *out, const delivery *what) {
    char text[DATE_SIZE];
    write_open(out, NULL, '{');
    text_format(text, sizeof text, "job.%s", job_state_names[what->record.state]);
    write_text(out, "type", text);
    clock_spell_date(what->record.finished_at, text);
    write_text(out, "timestamp", text);
    write_raw(out, "data", "");
    write_job_record(out, &what->record, what->summary.size > 0 ? what->summary.data : NULL, NULL);
    write_close(out, '}');
    out->failed |= what->summary.failed;
}

static bool add_header(call *c, const char *name, const char *value) {
    char line[100];
    text_format(line, sizeof line, "%s: %s", name, value);
    struct curl_slist *longer = curl_slist_append(c->headers, line);
    c->headers = longer ? longer : c->headers;
    return longer != NULL;
}

static size_t discard(const char *data, size_t size, size_t count, void *context) {
    (void)data;
    (void)context;
    return size * count;
}

/* libcurl follows no redirect unless it is told to. A proxy would choose the address itself. */
static bool prepare(const webhook_policy *policy, call *c) {
    char id[ID_SIZE + 4];
    char timestamp[24];
    char signature[SIGNATURE_SIZE];
    text_format(id, sizeof id, "msg_%s", c->what.record.id);
    text_format(timestamp, sizeof timestamp, "%lld", (long long)(clock_date() / 1000));
    write_payload(&c->body, &c->what);
    webhook_sign(policy, id, timestamp, &c->body, signature);
    return !c->body.failed && add_header(c, "Content-Type", "application/json") &&
           add_header(c, "webhook-id", id) && add_header(c, "webhook-timestamp", timestamp) &&
           add_header(c, "webhook-signature", signature) &&
           !curl_easy_setopt(c->curl, CURLOPT_URL, c->what.url) &&
           !curl_easy_setopt(c->curl, CURLOPT_PROXY, "") &&
           !curl_easy_setopt(c->curl, CURLOPT_NOSIGNAL, 1L) &&
           !curl_easy_setopt(c->curl, CURLOPT_TIMEOUT, (long)TIMEOUT_SECONDS) &&
           !curl_easy_setopt(c->curl, CURLOPT_USERAGENT, "descentd/" DESCENT_VERSION) &&
           !curl_easy_setopt(c->curl, CURLOPT_HTTPHEADER, c->headers) &&
           !curl_easy_setopt(c->curl, CURLOPT_POSTFIELDS, c->body.data) &&
           !curl_easy_setopt(c->curl, CURLOPT_WRITEFUNCTION, discard);
}

/* `again` is as for store_settle_delivery. If that fails, the call is merely made again. */
static void close_call(webhook_sender *s, call *c, int64_t again) {
    (void)store_settle_delivery(s->storage, &c->what, again, &(api_error){0});
    (void)curl_multi_remove_handle(s->driver, c->curl);
    curl_easy_cleanup(c->curl);
    curl_slist_free_all(c->headers);
    buffer_release(&c->body);
    buffer_release(&c->what.summary);
    *c = (call){0};
    s->busy--;
    s->is_woken = true;
}

/* The URL is never logged: it may hold a secret of its own. */
static void end_call(webhook_sender *s, call *c, long status, const char *trouble) {
    const size_t tries = (size_t)c->what.attempts;
    const bool is_delivered = status >= 200 && status < 300;
    const bool retries = !is_delivered && status != STATUS_GONE &&
                         tries - 1 < sizeof backoff_seconds / sizeof *backoff_seconds;
    const char *outcome = is_delivered ? "delivered" : retries ? "retrying" : "abandoned";
    metrics_count(s->counts, (series_name){WEBHOOKS_TOTAL, .first = outcome});
    log_event("webhook", LOG_FIELDS({"id", c->what.record.id, 0}, {"outcome", outcome, 0},
                                    {"attempt", NULL, (double)tries},
                                    {"status", NULL, trouble[0] ? NAN : (double)status},
                                    {"error", trouble, 0}));
    close_call(s, c, retries ? clock_date() + 1000LL * backoff_seconds[tries - 1] : 0);
}

/* The operator may have changed the prefixes since the job was accepted. */
static void begin_call(webhook_sender *s, delivery *what) {
    call *c = s->calls;
    while (c->curl) {
        c++;
    }
    *c = (call){.curl = curl_easy_init(), .what = *what};
    what->summary = (buffer){0};
    s->busy++;
    if (!webhook_is_allowed(s->policy, what->url, &(api_error){0})) {
        end_call(s, c, STATUS_GONE, "its URL is no longer allowed");
    } else if (!c->curl || !prepare(s->policy, c) ||
               curl_multi_add_handle(s->driver, c->curl) != CURLM_OK) {
        end_call(s, c, 0, "out of memory");
    }
}

/* ---- The thread ---- */

static void begin_due_calls(webhook_sender *s) {
    const int64_t again = clock_date() + 1000LL * (TIMEOUT_SECONDS + 5);
    const int64_t count =
        store_claim_deliveries(s->storage, again, s->due, MAX_CALLS - s->busy, &(api_error){0});
    for (int64_t i = 0; i < MAX_CALLS; i++) {
        if (i < count) {
            begin_call(s, &s->due[i]);
        }
        buffer_release(&s->due[i].summary);
    }
}

static void end_finished_calls(webhook_sender *s) {
    for (const CURLMsg *message = NULL; (message = curl_multi_info_read(s->driver, &(int){0}));) {
        call *c = s->calls;
        while (c->curl != message->easy_handle) {
            c++;
        }
        long status = 0;
        const bool answered =
            curl_easy_getinfo(c->curl, CURLINFO_RESPONSE_CODE, &status) == CURLE_OK && status > 0;
        end_call(s, c, status, answered ? "" : curl_easy_strerror(message->data.result));
    }
}

/* If libcurl itself fails, the next turn tries again. */
static void *sender_main(void *argument) {
    webhook_sender *s = argument;
    for (double poll_at = 0; s->is_running;) {
        if (s->busy < MAX_CALLS &&
            (atomic_exchange(&s->is_woken, false) || clock_seconds() >= poll_at)) {
            poll_at = clock_seconds() + 0.5e-3 * POLL_MILLISECONDS;
            begin_due_calls(s);
        }
        (void)curl_multi_perform(s->driver, &(int){0});
        end_finished_calls(s);
        (void)curl_multi_poll(s->driver, NULL, 0,
                              s->is_woken && s->busy < MAX_CALLS ? 0 : POLL_MILLISECONDS, NULL);
    }
    for (call *c = s->calls; c < s->calls + MAX_CALLS; c++) {
        if (c->curl) {
            close_call(s, c, clock_date());
        }
    }
    return NULL;
}

static void destroy(webhook_sender *s) {
    (void)curl_multi_cleanup(s->driver);
    curl_global_cleanup();
    free(s);
}

webhook_sender *sender_start(const webhook_policy *policy, store *storage, metrics *counts) {
    webhook_sender *s = calloc(1, sizeof *s);
    if (!s || curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        free(s);
        return NULL;
    }
    s->policy = policy;
    s->storage = storage;
    s->counts = counts;
    s->driver = curl_multi_init();
    s->is_running = true;
    if (!s->driver || pthread_create(&s->thread, NULL, sender_main, s) != 0) {
        destroy(s);
        return NULL;
    }
    return s;
}

void sender_wake(webhook_sender *sender) {
    if (sender) {
        sender->is_woken = true;
        (void)curl_multi_wakeup(sender->driver); /* it polls too */
    }
}

void sender_stop(webhook_sender *sender) {
    if (sender) {
        sender->is_running = false;
        sender_wake(sender);
        pthread_join(sender->thread, NULL);
        destroy(sender);
    }
}
