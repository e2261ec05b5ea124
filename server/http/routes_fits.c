/* The uses of an ended job's point. */
#include "api/predict.h"
#include "server/http/routes.h"

static bool open_fit(request *r, const char *id, fitted *fit) {
    *fit = (fitted){0};
    job *j = scheduler_find(r->app->jobs, r->owner, id, &r->error);
    const bool opened = j && (j->last_event == JOB_ENDED /* and so its answer no longer changes */
                                  ? fitted_open(fit, j->outcome.answer.data, &r->error)
                                  : refuse(&r->error, STATUS_CONFLICT,
                                           "that job has not ended; wait for it, or cancel it"));
    job_drop(j);
    return opened;
}

bool resolve_warm_start(request *r, document *text) {
    const char *id = job_warm_start(text);
    if (!id) {
        return true;
    }
    fitted fit;
    const bool resolved = open_fit(r, id, &fit) && job_take_start(r->json, text, &fit, &r->error);
    fitted_close(&fit);
    if (!resolved && r->error.status < STATUS_INTERNAL) {
        r->error.status = STATUS_INVALID;
        text_format(r->error.pointer, sizeof r->error.pointer, "/algorithm/warm_start");
    }
    return resolved;
}

static bool reserve_for_answer(void *context, double bytes) {
    request *r = context;
    const double limit = (double)(r->app->memory.limit - r->charged_bytes);
    return bytes <= limit ? request_charge(r, (int64_t)bytes)
                          : refuse(&r->error, STATUS_INVALID,
                                   "the answer needs up to %.0f bytes of memory, and the server "
                                   "has %.0f; send fewer rows at a time",
                                   bytes, limit);
}

static bool predict_with(request *r, const document *submitted, const fitted *fit,
                         const document *body) {
    const char *dataset = prediction_dataset(body);
    const table *data =
        dataset ? tables_acquire(&r->app->tables, r->owner, dataset, &r->error) : NULL;
    if (dataset && !data && r->error.status != STATUS_NOT_FOUND) {
        return false;
    }
    if (data) {
        store_touch_dataset(r->app->storage, dataset);
    }
    const prediction_request asked = {submitted, fit, body, data, reserve_for_answer, r};
    buffer answer = {0};
    const bool written = write_predictions(&answer, &asked, &r->error);
    tables_release(&r->app->tables, data);
    return written && reply_with_json(r, MHD_HTTP_OK, &answer);
}

bool predict_rows(request *r) {
    document body = {0};
    stored_request submitted = {0};
    fitted fit;
    const bool answered = open_fit(r, r->id, &fit) && receive_json(r, "", 0) &&
                          splitter_finish(r->json, &body, &r->error) &&
                          stored_request_open(r->app->storage, r->id, &submitted, &r->error) &&
                          predict_with(r, &submitted.text, &fit, &body);
    stored_request_release(&submitted);
    document_release(&body);
    fitted_close(&fit);
    return answered;
}
