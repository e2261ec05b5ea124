/* An upload goes to a nameless file as it arrives, and is converted when it is all there. Its id is
 * a digest of its bytes and of the options for reading them, so sending it again converts nothing.
 */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "api/formats/dataset.h"
#include "api/json/writer.h"
#include "server/http/routes.h"
#include "server/log.h"

bool receive_file(request *r, const char *data, size_t size) {
    if (r->upload < 0) {
        r->upload = file_create_nameless(r->app->folder.scratch);
        sha256_init(&r->digest);
    }
    sha256_update(&r->digest, size, (const uint8_t *)data);
    return (r->upload >= 0 && file_write(r->upload, data, size)) ||
           refuse_for_errno(&r->error, "store the upload");
}

static void choose_id(request *r, char id[ID_SIZE]) {
    uint8_t digest[SHA256_DIGEST_SIZE];
    sha256_digest(&r->digest, sizeof digest, digest); /* which also starts it afresh */
    sha256_update(&r->digest, sizeof digest, digest);
    for (const char *const *name = r->route->parameters; *name; name++) {
        const char *value = request_parameter(r, *name);
        if (value) {
            sha256_update(&r->digest, strlen(*name) + 1, (const uint8_t *)*name);
            sha256_update(&r->digest, strlen(value) + 1, (const uint8_t *)value);
        }
    }
    sha256_digest(&r->digest, ID_BYTES, digest);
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
        .options = {request_parameter(r, "format"), request_parameter(r, "header")},
        .scratch_folder = app->folder.scratch,
        .max_bytes = app->settings.max_body,
        .abandon = &app->stopping};
    bool held = dataset_convert(&conversion, description, &r->error);
    file_close(&r->upload);
    held = held &&
           app->storage->type->add_dataset(
               app->storage, &(new_dataset){id, description->data, path, file}, created, &r->error);
    if (!(held && *created) && unlink(path) != 0 && errno != ENOENT) {
        log_line("could not remove %s", path);
    }
    file_close(&file);
    return held;
}

bool add_dataset(request *r) {
    store *storage = r->app->storage;
    if (!receive_file(r, "", 0)) {
        return false;
    }
    char id[ID_SIZE];
    choose_id(r, id);
    buffer description = {0};
    bool created = false;
    if (!storage->type->find_dataset(storage, id, &description, &r->error) &&
        !(r->error.status == STATUS_NOT_FOUND && convert(r, id, &description, &created))) {
        buffer_release(&description);
        return false;
    }
    /* A job on it is likely to be next. If it will not open, that job will say so. */
    tables_release(&r->app->tables, tables_acquire(&r->app->tables, id, &r->error));
    return reply_with_json(r, created ? MHD_HTTP_CREATED : MHD_HTTP_OK, &description) &&
           reply_location(r, "datasets", id);
}

static bool reply_if(request *r, bool found, buffer *body) {
    if (!found) {
        buffer_release(body);
    }
    return found && reply_with_json(r, MHD_HTTP_OK, body);
}

bool fetch_dataset(request *r) {
    store *storage = r->app->storage;
    buffer body = {0};
    return reply_if(r, storage->type->find_dataset(storage, r->id, &body, &r->error), &body);
}

bool list_datasets(request *r) {
    store *storage = r->app->storage;
    buffer body = {0};
    write_open(&body, NULL, '{');
    write_open(&body, "datasets", '[');
    const bool listed = storage->type->list_datasets(storage, &body, &r->error);
    write_close(&body, ']');
    write_close(&body, '}');
    return reply_if(r, listed, &body);
}

bool delete_dataset(request *r) {
    store *storage = r->app->storage;
    if (!storage->type->delete_dataset(storage, r->id, &r->error)) {
        return false;
    }
    tables_forget(&r->app->tables, r->id);
    return reply_with_nothing(r);
}
