#include "api/job/job.h"

#include <string.h>

#include "api/job/parts.h"

/* The result as JSON, its copy in the store and its copy in a reply. */
static const double RESULT_BYTES_PER_NUMBER = 3 * 25;

const char *job_dataset(const document *text) {
    return json_string_value(json_object_get(json_object_get(text->root, "problem"), "dataset"));
}

static bool read_heading(const field *root, job_spec *job) {
    if (!json_is_object(root->json) ||
        (!json_object_get(root->json, "problem") && json_object_get(root->json, "type"))) {
        return field_refuse(root, "a job is an object with its problem inside, as in "
                                  "{\"problem\": {\"type\": \"fit\", ...}}");
    }
    const field name = field_member(root, "name");
    const field task = field_member(root, "task");
    const field webhook = field_member(root, "webhook");
    double number = 0;

    if (!form_check(root, job_fields) || !field_text(&name, &job->name) ||
        !field_text(&webhook, &job->webhook) ||
        !form_integer(root, job_fields, "priority", &number) || !read_task(&task, job)) {
        return false;
    }
    job->priority = (int64_t)number;
    return !job->name || strlen(job->name) <= MAX_NAME_BYTES ||
           field_refuse(&name, "the name has %zu bytes; the limit is %d", strlen(job->name),
                        MAX_NAME_BYTES);
}

/* The solver names "problem/A" and "problem/b", which a job with a dataset does not have. */
static void point_at_dataset(const field *problem, api_error *error) {
    static const char *const inline_fields[] = {"A", "b", "weights", "offset", "P"};
    for (size_t i = 0; i < sizeof inline_fields / sizeof *inline_fields; i++) {
        const field f = field_member(problem, inline_fields[i]);
        const size_t length = strlen(f.pointer);
        if (json_is_array(f.json) || json_is_object(f.json) ||
            strncmp(error->pointer, f.pointer, length) != 0) {
            continue;
        }
        if (error->pointer[length] == '/') {
            text_append(error->detail, sizeof error->detail,
                        " (row %s of the dataset, from 0, less any that were dropped)",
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
    const descent_code code =
        job->task == TASK_PATH
            ? descent_path_check(&job->problem, &job->algorithm, &job->path, &cause)
            : descent_check(&job->problem, &job->algorithm, &cause);
    if (code == DESCENT_OK && job->task == TASK_ANALYZE && job->problem.A.rows > 0 &&
        is_program(&job->problem)) {
        return refuse_field(
            error, "/task",
            "a problem with rows of constraints has no constants to analyse; remove \"task\"");
    }
    if (code != DESCENT_OK) {
        refuse_for_solver(error, code, &cause);
        if (data) {
            point_at_dataset(&problem, error);
        }
        return false;
    }
    job->input_bytes = (double)(text->number_count * sizeof(double) + (data ? data->bytes : 0));
    const field warm_start = field_member(&algorithm, "warm_start");
    return read_warm_start(&warm_start, job);
}

double job_bytes(const job_spec *job, size_t cores) {
    const descent_problem *problem = &job->problem;
    double numbers = (double)descent_shape_of(problem).coefficients;
    numbers +=
        is_program(problem) ? 3 * numbers + 3 * (double)problem->A.rows : 0; /* duals and names */
    double solving = 0;
    if (job->task == TASK_PATH) {
        numbers += 2 * (double)job->path.count * descent_path_nonzeros(problem);
        solving = descent_path_memory(problem, &job->algorithm, &job->path, cores);
    } else {
        solving = descent_memory(problem, &job->algorithm);
    }
    return solving + (double)job->memory.bytes + job->input_bytes +
           RESULT_BYTES_PER_NUMBER * numbers;
}

void job_release(job_spec *job) {
    arena_release(&job->memory);
    buffer_release(&job->classes);
    buffer_release(&job->warnings);
    json_decref(job->labels);
}
