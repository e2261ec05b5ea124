/* A job's row says when its webhook is next due. Ending the job sets that, so no call is lost. */
#include "server/clock.h"
#include "server/store/engine.h"

static void read_delivery(const cell *row, void *context) {
    delivery *call = context;
    read_record(row, &call->record);
    buffer_release(&call->summary);
    buffer_append_text(&call->summary, row[AFTER_RECORD].data);
    text_format(call->url, sizeof call->url, "%s", row[AFTER_RECORD + 1].data);
    call->attempts = row[AFTER_RECORD + 2].number;
}

/* The outer test stops two daemons from taking the same call. */
int64_t store_claim_deliveries(store *s, int64_t again, delivery *found, size_t room,
                               api_error *error) {
    const statement query = {
        "UPDATE jobs SET webhook_due = $2, webhook_attempts = webhook_attempts + 1 "
        "WHERE webhook_due > 0 AND webhook_due <= $1 AND sequence IN (SELECT sequence FROM jobs "
        "WHERE webhook_due > 0 AND webhook_due <= $1 ORDER BY webhook_due LIMIT $3) "
        "RETURNING " RECORD_COLUMNS ", summary, webhook, webhook_attempts",
        SQL_WITH(SQL_INTEGER(clock_date()), SQL_INTEGER(again), SQL_INTEGER((int64_t)room)),
        read_delivery, found, sizeof *found};
    return s->engine->query(s, NOTING, query, error);
}

bool store_settle_delivery(store *s, const delivery *call, int64_t again, api_error *error) {
    const statement query = {
        .sql = "UPDATE jobs SET webhook_due = $2 WHERE sequence = $1 AND webhook_due > 0",
        .parameters = SQL_WITH(SQL_INTEGER(call->record.sequence), SQL_INTEGER(again))};
    return s->engine->query(s, NOTING, query, error) >= 0;
}
