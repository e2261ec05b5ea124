/* An ended job's result, read back for a warm start or for predicting. */
#ifndef API_FITTED_H
#define API_FITTED_H

#include "api/job/job.h"
#include "api/json/splitter.h"

typedef struct {
    splitter *parser;
    document text;
    number_list x;
    number_list intercepts;
    double intercept; /* behind that list, if the result has a lone number */
} fitted;

/* `answer` may be NULL. A 409 if it holds no point. Close it whatever the outcome; it must not
 * move.
 */
bool fitted_open(fitted *fit, const char *answer, api_error *error);
void fitted_close(fitted *fit);

/* The id of the job that this one starts from, or NULL. */
const char *job_warm_start(const document *request);

/* Replaces that id with the point itself, so that the job no longer depends on the other. */
bool job_take_start(splitter *parser, document *request, const fitted *fit, api_error *error);

#endif
