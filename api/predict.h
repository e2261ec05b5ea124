/* A fitted model applied to new rows. It needs nothing of the training data, which may be gone. */
#ifndef API_PREDICT_H
#define API_PREDICT_H

#include "api/fitted.h"

typedef struct {
    const document *job; /* as it was submitted */
    const fitted *fit;
    const document *body;
    const table *data; /* the dataset that the body names, or NULL */

    /* Sets aside so much memory until the answer has been sent, or fills in the error. */
    bool (*reserve)(void *context, double bytes);
    void *context;
} prediction_request;

/* The id of that dataset, or NULL. */
const char *prediction_dataset(const document *body);

bool write_predictions(buffer *out, const prediction_request *request, api_error *error);

#endif
