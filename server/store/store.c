/* Ids, and the small things that the rest of the store shares. */
#include <nettle/sha2.h>
#include <string.h>
#include <sys/random.h>

#include "server/store/engine.h"

static const char hex_digits[] = "0123456789abcdef";

const char *const job_state_names[JOB_STATES] = {"queued", "running", "done", "cancelled",
                                                 "failed"};

job_state job_state_named(const char *name) {
    job_state state = JOB_QUEUED;
    while (state < JOB_STATES && strcmp(name, job_state_names[state]) != 0) {
        state++;
    }
    return state;
}

void id_spell(const unsigned char bytes[ID_BYTES], char id[ID_SIZE]) {
    for (size_t i = 0; i < ID_BYTES; i++) {
        id[2 * i] = hex_digits[bytes[i] >> 4];
        id[2 * i + 1] = hex_digits[bytes[i] & 15];
    }
    id[ID_SIZE - 1] = '\0';
}

bool id_is_well_formed(const char *id) {
    return strspn(id, hex_digits) == ID_SIZE - 1 && id[ID_SIZE - 1] == '\0';
}

void job_outcome_release(job_outcome *outcome) {
    buffer_release(&outcome->answer);
    buffer_release(&outcome->summary);
    buffer_release(&outcome->trace);
}

bool id_choose(char id[ID_SIZE], api_error *error) {
    unsigned char bytes[ID_BYTES];
    if (getrandom(bytes, sizeof bytes, 0) != sizeof bytes) {
        return refuse_for_errno(error, "choose an id");
    }
    id_spell(bytes, id);
    return true;
}

void id_derive(const char *const *texts, char id[ID_SIZE]) {
    struct sha256_ctx whole;
    uint8_t digest[ID_BYTES];
    sha256_init(&whole);
    for (; *texts; texts++) {
        sha256_update(&whole, strlen(*texts) + 1, (const uint8_t *)*texts);
    }
    sha256_digest(&whole, sizeof digest, digest);
    id_spell(digest, id);
}

void stored_request_release(stored_request *request) {
    document_release(&request->text);
    buffer_release(&request->skeleton);
    buffer_release(&request->numbers);
    file_unmap(&request->mapped_numbers);
}

bool refuse_as_missing(api_error *error, const char *kind, const char *id) {
    return refuse(error, STATUS_NOT_FOUND,
                  "there is no %s \"%.60s\"; GET /v1/%ss lists those there are", kind, id, kind);
}

bool refuse_as_newer(api_error *error, int64_t found, int64_t known) {
    return refuse(error, STATUS_INTERNAL,
                  "the store has version %lld, and this daemon reads up to %lld; run a newer one",
                  (long long)found, (long long)known);
}

bool was_found(int64_t rows, const char *kind, const char *id, api_error *error) {
    return rows > 0 || (rows == 0 && refuse_as_missing(error, kind, id));
}

parameter sql_id(const char *id) {
    return SQL_TEXT(id_is_well_formed(id) ? id : "-");
}

void read_integer(const cell *row, void *number) {
    *(int64_t *)number = row[0].number;
}

void read_id(const cell *row, void *id) {
    text_format(id, ID_SIZE, "%s", row[0].data);
}

void read_two_ids(const cell *row, void *ids) {
    read_id(row, ids);
    read_id(row + 1, (char *)ids + ID_SIZE);
}

bool store_is_ready(store *s, api_error *error) {
    return s->engine->is_ready(s, error);
}

void store_tidy(store *s) {
    if (s->engine->tidy) {
        s->engine->tidy(s);
    }
}

void store_close(store *s) {
    if (s) {
        s->engine->close(s);
    }
}
