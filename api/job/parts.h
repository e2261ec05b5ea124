/* The readers of a job's parts. */
#ifndef API_JOB_PARTS_H
#define API_JOB_PARTS_H

#include "api/job/job.h"

/* problem.c */
bool read_problem(const field *problem, const table *data, job_spec *job);

/* data.c: A, b and the weights, inline or from a dataset. */
bool read_data(const field *problem, const table *data, bool two_class, job_spec *job);

/* columns.c */
bool read_column(const field *f, const table *data, size_t *column);

/* Makes A of the features listed, or of every column but the `used_count` with another use. */
bool read_features(const field *f, const table *data, const size_t *used, size_t used_count,
                   job_spec *job);

/* labels.c: sets b to -1 and +1, and records the labels that they stand for. */
bool read_classes(const field *f, const number_list *labels, job_spec *job);

/* algorithm.c */
bool read_algorithm(const field *algorithm, job_spec *job);

#endif
