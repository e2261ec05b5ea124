#include "server/http/request.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

const char *request_header(const request *r, const char *name) {
    return MHD_lookup_connection_value(r->connection, MHD_HEADER_KIND, name);
}

const char *request_parameter(const request *r, const char *name) {
    const char *value = NULL;
    if (MHD_lookup_connection_value_n(r->connection, MHD_GET_ARGUMENT_KIND, name, strlen(name),
                                      &value, NULL) != MHD_YES) {
        return NULL;
    }
    return value ? value : "";
}

bool request_accepts(const request *r, const char *media_type) {
    const char *accepted = request_header(r, MHD_HTTP_HEADER_ACCEPT);
    return accepted && strcasestr(accepted, media_type);
}

bool request_integer(request *r, const char *name, int64_t lowest, int64_t highest,
                     int64_t *number) {
    const char *text = request_parameter(r, name);
    if (!text) {
        return true;
    }
    char *end = NULL;
    errno = 0;
    *number = strtoll(text, &end, 10);
    return (errno == 0 && end > text && !*end && *number >= lowest && *number <= highest) ||
           refuse(&r->error, STATUS_INVALID,
                  "found ?%s=%.40s; give a whole number from %lld to %lld", name, text,
                  (long long)lowest, (long long)highest);
}

bool reply_header(request *r, const char *name, const char *value) {
    return MHD_add_response_header(r->reply, name, value) == MHD_YES ||
           refuse_for_memory(&r->error);
}

bool reply_location(request *r, const char *collection, const char *id) {
    char path[100];
    text_format(path, sizeof path, "/v1/%s/%s", collection, id);
    return reply_header(r, MHD_HTTP_HEADER_LOCATION, path);
}

bool reply_with(request *r, unsigned status, const char *media_type,
                struct MHD_Response *response) {
    if (r->reply) {
        MHD_destroy_response(r->reply);
    }
    r->reply = response;
    r->status = status;
    if (!response) {
        return refuse_for_memory(&r->error);
    }
    return (!media_type || reply_header(r, MHD_HTTP_HEADER_CONTENT_TYPE, media_type)) &&
           reply_header(r, MHD_HTTP_HEADER_CACHE_CONTROL, "no-store") &&
           reply_header(r, "X-Content-Type-Options", "nosniff");
}

bool reply_with_text(request *r, unsigned status, const char *media_type, buffer *body) {
    struct MHD_Response *response =
        body->failed
            ? NULL
            : MHD_create_response_from_buffer(body->size, body->data, MHD_RESPMEM_MUST_FREE);
    if (!response) {
        buffer_release(body);
    }
    return reply_with(r, status, media_type, response);
}

bool reply_with_json(request *r, unsigned status, buffer *body) {
    buffer_append_text(body, "\n");
    return reply_with_text(r, status, "application/json", body);
}

bool reply_if(request *r, bool sound, buffer *body) {
    if (!sound) {
        buffer_release(body);
    }
    return sound && reply_with_json(r, MHD_HTTP_OK, body);
}

bool reply_with_nothing(request *r) {
    return reply_with_text(r, MHD_HTTP_NO_CONTENT, NULL, &(buffer){0});
}

bool reply_with_error(request *r) {
    const unsigned status = r->error.status;
    buffer body = {0};
    write_error(&body, &r->error);
    buffer_append_text(&body, "\n");
    return reply_with_text(r, status, "application/problem+json", &body) &&
           (status != STATUS_METHOD_NOT_ALLOWED ||
            reply_header(r, MHD_HTTP_HEADER_ALLOW, r->allowed)) &&
           (status != STATUS_UNAUTHORIZED ||
            reply_header(r, MHD_HTTP_HEADER_WWW_AUTHENTICATE, "Bearer realm=\"descentd\"")) &&
           ((status != STATUS_TOO_MANY && status != STATUS_UNAVAILABLE) ||
            reply_header(r, MHD_HTTP_HEADER_RETRY_AFTER, "1"));
}

bool request_charge(request *r, int64_t bytes) {
    const bool fits = budget_grow_bodies(&r->app->memory, bytes);
    r->charged_bytes += fits ? bytes : 0;
    return fits || refuse(&r->error, STATUS_UNAVAILABLE,
                          "jobs and other requests leave no memory for this one (--max-memory); "
                          "try again later");
}

void request_drop_body(request *r) {
    if (r->form) {
        (void)MHD_destroy_post_processor(r->form); /* it says only whether the form was whole */
    }
    splitter_destroy(r->json);
    r->app->memory.bodies -= r->charged_bytes;
    r->charged_bytes = 0;
    transcoder_release(&r->json_text);
    file_close(&r->upload);
    (void)XXH3_freeState(r->digest); /* it cannot fail */
    r->digest = NULL;
    r->form = NULL;
    r->json = NULL;
}
