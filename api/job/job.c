#include "api/job/job.h"

#include <string.h>

#include "api/job/parts.h"

static const double MAX_PRIORITY = 1e9;

/* The result as JSON, its copy in the store and its copy in a reply. */
static const double RESULT_BYTES_PER_COLUMN = 3 * 25;

const char *job_dataset(const document *text) {
    return json_string_value(json_object_get(json_object_get(text->root, "problem"), "dataset"));
}

static bool read_heading(const field *root, job_spec *job) {
    static const char *const keys[] = {"problem", "algorithm", "name", "priority", "task", NULL};
    static const char *const tasks[] = {"solve", NULL};
    if (!json_is_object(root->json) ||
        (!json_object_get(root->json, "problem") && json_object_get(root->json, "type"))) {
        return field_refuse(root, "a job is an object with its problem inside, as in "
                                  "{\"problem\": {\"type\": \"fit\", ...}}");
    }
    const field name = field_member(root, "name");
    const field priority = field_member(root, "priority");
    const field task = field_member(root, "task");
    double number = 0;
    size_t chosen = 0;
    if (!field_has_only(root, keys) || !field_text(&name, &job->name) ||
        !field_integer(&priority, -MAX_PRIORITY, MAX_PRIORITY, &number) ||
        !field_choice(&task, tasks, &chosen) || !field_has_no_parameters(&task)) {
        return false;
    }
    job->priority = (int64_t)number;
    return !job->name || strlen(job->name) <= MAX_NAME_BYTES ||
           field_refuse(&name, "the name has %zu bytes; the limit is %d", strlen(job->name),
                        MAX_NAME_BYTES);
}

/* The solver names "problem/A" and "problem/b", which a job with a dataset does not have. */
static void point_at_dataset(const field *problem, api_error *error) {
    static const char *const inline_fields[] = {"A", "b", "weights"};
    for (size_t i = 0; i < sizeof inline_fields / sizeof *inline_fields; i++) {
        const field f = field_member(problem, inline_fields[i]);
        const size_t length = strlen(f.pointer);
        if (json_is_array(f.json) || json_is_object(f.json) ||
            strncmp(error->pointer, f.pointer, length) != 0) {
            continue;
        }
        if (error->pointer[length] == '/') {
            text_append(error->detail, sizeof error->detail, " (row %s of the dataset, from 0)",
                        error->pointer + length + 1);
        }
        text_format(error->pointer, sizeof error->pointer, "%s",
                    f.json ? f.pointer : "/problem/dataset");
    }
}

bool job_read(const document *text, const table *data, job_spec *job, api_error *error) {
    *job = (job_spec){0};
    const field root = field_root(text, error);
    const field problem = field_member(&root, "problem");
    const field algorithm = field_member(&root, "algorithm");
    if (!read_heading(&root, job) || !read_problem(&problem, data, job) ||
        !read_algorithm(&algorithm, job)) {
        return false;
    }
    descent_error cause;
    const descent_code code = descent_check(&job->problem, &job->algorithm, &cause);
    if (code != DESCENT_OK) {
        refuse_for_solver(error, code, &cause);
        point_at_dataset(&problem, error);
        return false;
    }
    job->bytes = descent_memory(&job->problem, &job->algorithm) + (double)job->memory.bytes +
                 (double)(text->number_count * sizeof(double) + (data ? data->bytes : 0)) +
                 RESULT_BYTES_PER_COLUMN * (double)job->problem.A.columns;
    return true;
}

void job_release(job_spec *job) {
    arena_release(&job->memory);
    buffer_release(&job->classes);
}
