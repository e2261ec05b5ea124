/* A task's result as JSON. A summary leaves out whatever grows with the problem. */
#ifndef API_RESULT_H
#define API_RESULT_H

#include "api/job/job.h"

void write_result(buffer *out, const job_spec *job, const descent_result *result, bool summary);
void write_analysis(buffer *out, const descent_analysis *analysis);

/* The path comes last, so that a reader of the fit can stop at PATH_MARK. No text can hold that,
 * since its quotes would be escaped. */
void write_path_result(buffer *out, const job_spec *job, const descent_path_result *result,
                       bool summary);
#define PATH_MARK ",\"path\":[{"

#endif
