/* An upload goes to a nameless file as it arrives, and is converted when it is all there. Its id is
 * a digest of its bytes, its owner and the options for reading it, so sending it again converts
 * nothing.
 */
#include <errno.h>
#include <nettle/sha2.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "api/formats/dataset.h"
#include "api/json/writer.h"
#include "server/http/routes.h"
#include "server/log.h"

enum { FORM_BUFFER_BYTES = 64 << 10 };

static bool store_piece(request *r, const char *data, size_t size) {
    return (XXH3_128bits_update(r->digest, data, size) == XXH_OK &&
            file_write(r->upload, data, size)) ||
           refuse_for_errno(&r->error, "store the upload");
}

static enum MHD_Result receive_part(void *context, enum MHD_ValueKind kind, const char *key,
                                    const char *file_name, const char *media_type,
                                    const char *encoding, const char *data, uint64_t offset,
                                    size_t size) {
    (void)kind, (void)media_type, (void)encoding;
    request *r = context;
    r->form_files += offset == 0 && size > 0;
    if (r->form_files > 1 || (!file_name && size > 0)) {
        refuse(&r->error, STATUS_INVALID,
               "the form's field \"%.40s\" is not its one file; send -F file=@FILE alone, and put "
               "options in the query",
               key ? key : "");
        return MHD_NO;
    }
    return store_piece(r, data, size) ? MHD_YES : MHD_NO;
}

static bool refuse_form(request *r) {
    return r->error.status == 0 && refuse(&r->error, STATUS_BAD_REQUEST,
                                          "the form is damaged or cut short; send the file itself, "
                                          "as in curl --data-binary @FILE");
}

bool receive_file(request *r, const char *data, size_t size) {
    if (r->upload < 0) {
        const char *type = request_header(r, MHD_HTTP_HEADER_CONTENT_TYPE);
        const char *form = MHD_HTTP_POST_ENCODING_MULTIPART_FORMDATA;
        r->upload = file_create_nameless(r->app->folder.scratch);
        r->digest = XXH3_createState();
        if (!r->digest || XXH3_128bits_reset(r->digest) != XXH_OK) {
            return refuse_for_memory(&r->error);
        }
        if (r->upload < 0) {
            return refuse_for_errno(&r->error, "store the upload");
        }
        /* Without a boundary there is no form, whatever the header says. */
        r->form = type && strncasecmp(type, form, strlen(form)) == 0
                      ? MHD_create_post_processor(r->connection, FORM_BUFFER_BYTES, receive_part, r)
                      : NULL;
    }
    return r->form ? MHD_post_process(r->form, data, size) == MHD_YES || refuse_form(r)
                   : store_piece(r, data, size);
}

static bool finish_file(request *r) {
    const bool received = receive_file(r, "", 0);
    const bool whole = !r->form || MHD_destroy_post_processor(r->form) == MHD_YES;
    r->form = NULL;
    return received && (whole || refuse_form(r));
}

/* SHA-256 over the file itself would take as long as receiving it. */
static void choose_id(request *r, char id[ID_SIZE]) {
    XXH128_canonical_t content;
    XXH128_canonicalFromHash(&content, XXH3_128bits_digest(r->digest));
    struct sha256_ctx whole;
    sha256_init(&whole);
    sha256_update(&whole, sizeof content.digest, content.digest);
    sha256_update(&whole, strlen(r->owner) + 1, (const uint8_t *)r->owner);
    for (const char *const *name = r->route->parameters; *name; name++) {
        const char *value = request_parameter(r, *name);
        if (value) {
            sha256_update(&whole, strlen(*name) + 1, (const uint8_t *)*name);
            sha256_update(&whole, strlen(value) + 1, (const uint8_t *)value);
        }
    }
    uint8_t digest[ID_BYTES];
    sha256_digest(&whole, sizeof digest, digest);
    id_spell(digest, id);
}

static bool convert(request *r, const char *id, buffer *description, bool *created) {
    service *app = r->app;
    char path[PATH_MAX];
    int file = file_create(app->folder.scratch, path);
    if (file < 0) {
        return refuse_for_errno(&r->error, "store the dataset");
    }
    const dataset_conversion conversion = {
        .id = id,
        .upload = r->upload,
        .table = file,
        .options = {request_parameter(r, "format"), request_parameter(r, "header"),
                    request_parameter(r, "separator"), request_parameter(r, "decimal"),
                    request_parameter(r, "encoding"), request_parameter(r, "skip"),
                    request_parameter(r, "text")},
        .scratch_folder = app->folder.scratch,
        .max_bytes = app->settings.max_body,
        .max_memory = app->settings.max_memory,
        .abandon = &app->stopping,
        .cores = app->cores};
    bool held = dataset_convert(&conversion, description, &r->error);
    file_close(&r->upload);
    held = held && store_add_dataset(app->storage,
                                     &(new_dataset){r->owner, id, description->data, path, file},
                                     created, &r->error);
    if (unlink(path) != 0 && errno != ENOENT) {
        log_line("could not remove %s", path);
    }
    file_close(&file);
    return held;
}

bool add_dataset(request *r) {
    store *storage = r->app->storage;
    if (!finish_file(r)) {
        return false;
    }
    char id[ID_SIZE];
    choose_id(r, id);
    buffer description = {0};
    bool created = false;
    if (store_find_dataset(storage, r->owner, id, &description, &r->error)) {
        store_touch_dataset(storage, id);
    } else if (!(r->error.status == STATUS_NOT_FOUND && convert(r, id, &description, &created))) {
        buffer_release(&description);
        return false;
    }
    /* A job on it is likely to be next. If it will not open, that job will say so. */
    tables_release(&r->app->tables, tables_acquire(&r->app->tables, r->owner, id, &r->error));
    return reply_with_json(r, created ? MHD_HTTP_CREATED : MHD_HTTP_OK, &description) &&
           reply_location(r, "datasets", id);
}

bool fetch_dataset(request *r) {
    store *storage = r->app->storage;
    buffer body = {0};
    return reply_if(r, store_find_dataset(storage, r->owner, r->id, &body, &r->error), &body);
}

bool list_datasets(request *r) {
    store *storage = r->app->storage;
    buffer body = {0};
    write_open(&body, NULL, '{');
    write_open(&body, "datasets", '[');
    const bool listed = store_list_datasets(storage, r->owner, &body, &r->error);
    write_close(&body, ']');
    write_close(&body, '}');
    return reply_if(r, listed, &body);
}

bool delete_dataset(request *r) {
    store *storage = r->app->storage;
    if (!store_delete_dataset(storage, r->owner, r->id, &r->error)) {
        return false;
    }
    tables_forget(&r->app->tables, r->id);
    return reply_with_nothing(r);
}
