/* A solve's result as JSON. */
#ifndef API_RESULT_H
#define API_RESULT_H

#include "api/job/job.h"

/* A summary leaves out whatever grows with the problem. */
void write_result(buffer *out, const job_spec *job, const descent_result *result, bool summary);

#endif
