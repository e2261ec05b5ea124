/* What every store shares. */
#include "server/store/store.h"

#include <string.h>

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

bool stored_request_open(store *s, const char *id, stored_request *request, api_error *error) {
    json_error_t cause;
    return s->type->load_request(s, id, request, error) &&
           (document_parse(&request->text, &cause) ||
            refuse(error, STATUS_INTERNAL, "could not read the stored job: %s", cause.text));
}

void stored_request_release(stored_request *request) {
    document_release(&request->text);
    buffer_release(&request->skeleton);
    buffer_release(&request->numbers);
    file_unmap(&request->mapped_numbers);
}
