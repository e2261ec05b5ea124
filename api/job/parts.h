/* The readers of a job's parts. */
#ifndef API_JOB_PARTS_H
#define API_JOB_PARTS_H

#include "api/job/forms.h"
#include "api/job/job.h"

/* task.c */
bool read_task(const field *task, job_spec *job);

/* problem.c */
bool read_problem(const field *problem, const table *data, job_spec *job);

/* Only what turns a row into a prediction: the type, the loss, the intercept and any layers. */
bool read_model_form(const field *problem, job_spec *job, const descent_loss **loss);

/* program.c, formula.c */
bool read_program(const field *problem, const table *data, job_spec *job);
bool read_formula(const field *problem, job_spec *job);

/* constraint.c */
bool read_constraint(const field *f, size_t columns, job_spec *job);

/* A number or a list of `columns`. `none` is the infinity of this side. */
bool read_bounds(const field *f, size_t columns, double none, arena *memory,
                 descent_numbers *bounds);

/* data.c: A, b, the weights and the offset, inline or from a dataset. */
bool read_data(const field *problem, const table *data, descent_targets targets, job_spec *job);
bool refuse_unknown_dataset(const field *dataset);

/* The dataset exists, and is not a program. */
bool check_table(const field *dataset, const table *data);

/* columns.c */
bool read_column(const field *f, const table *data, size_t *column);

/* The column's cells can be used at all; and as numbers, unless texts will do. */
bool check_column(const field *f, const table *data, size_t column, bool takes_text);

/* For a column that has a missing cell. The advice ends the message. */
bool refuse_gap(const field *f, const table *data, size_t column, const char *advice);

typedef struct {
    size_t *columns;
    size_t count;
} column_list;

/* Those listed, or every column that is fit to be one but the `used_count` with another use. */
bool read_features(const field *f, const table *data, const size_t *used, size_t used_count,
                   job_spec *job, column_list *features);

/* features.c: makes A and its names, from the rows that are `kept`, which may be NULL for all. */
bool use_features(const field *f, const table *data, column_list features, const bool *kept,
                  job_spec *job);

/* labels.c: sets b to the classes' numbers, and records the labels that they stand for. */
bool read_classes(const field *f, const number_list *labels, descent_targets targets,
                  job_spec *job);

/* algorithm.c. The second is for a job that has passed its checks. */
bool read_algorithm(const field *algorithm, job_spec *job);
bool read_warm_start(const field *f, job_spec *job);

#endif
