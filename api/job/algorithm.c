/* The "algorithm" of a job. Its fields become options as they stand: which exist, and what they may
 * hold, is for the solver's tables to say. */
#include <string.h>

#include "api/job/parts.h"

enum { MAX_OPTIONS = 64 };

typedef struct {
    descent_option items[MAX_OPTIONS + 1]; /* the last is for a warm start */
    char names[MAX_OPTIONS][POINTER_SIZE];
    size_t count;
} option_list;

/* The option is named by `place`, and has the value of `f`. */
static bool add_option(option_list *options, const field *place, const field *f) {
    if (options->count == MAX_OPTIONS) {
        return field_refuse(f, "no method takes more than %d settings", MAX_OPTIONS);
    }
    char *name = options->names[options->count];
    descent_option *option = &options->items[options->count++];
    text_format(name, POINTER_SIZE, "%s", place->pointer + strlen("/algorithm/"));
    option->name = name;
    if (json_is_string(f->json)) {
        return field_text(f, &option->choice);
    }
    if (json_is_number(f->json)) {
        return field_number(f, &option->number);
    }
    number_list list = {0};
    if (!json_is_array(f->json)) {
        return field_expected(f, "a number, a name or a list; /v1/methods has every setting");
    }
    if (!field_flattened(f, &list)) {
        return false;
    }
    option->values = list.values;
    option->count = list.length;
    return true;
}

/* The list's end if there is none. */
static const descent_setting *common_setting(const char *name) {
    const descent_setting *setting = descent_common_settings();
    while (setting->name && strcmp(setting->name, name) != 0) {
        setting++;
    }
    return setting;
}

static bool is_group(const field *f) {
    return common_setting(f->pointer + strlen("/algorithm/"))->members != NULL;
}

/* A choice with its parameters, or a group of settings, which has no "type". */
static bool add_object(option_list *options, const field *f) {
    const field type = field_member(f, "type");
    if (type.json ? !json_is_string(type.json) : !is_group(f)) {
        return field_expected(&type, "the name of the choice");
    }
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (f->json, key, value) {
        const field member = field_member(f, key);
        if (member.json && !add_option(options, strcmp(key, "type") == 0 ? f : &member, &member)) {
            return false;
        }
    }
    return true;
}

bool read_algorithm(const field *algorithm, job_spec *job) {
    if (!algorithm->json) {
        return true;
    }
    if (!json_is_object(algorithm->json)) {
        return field_expected(algorithm, "an object, such as {\"method\": \"lbfgs\"}");
    }
    const field warm_start = field_member(algorithm, "warm_start");
    if (warm_start.json && field_member(algorithm, "x0").json) {
        return field_refuse(&warm_start, "found both \"x0\" and \"warm_start\"; keep one");
    }
    option_list *options = arena_take(&job->memory, 1, sizeof *options);
    if (!options) {
        return refuse_for_memory(algorithm->error);
    }
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (algorithm->json, key, value) {
        const field f = field_member(algorithm, key);
        const bool valid = strcmp(key, "method") == 0       ? field_text(&f, &job->algorithm.method)
                           : strcmp(key, "warm_start") == 0 ? true
                           : json_is_object(f.json)         ? add_object(options, &f)
                                                    : !f.json || add_option(options, &f, &f);
        if (!valid) {
            return false;
        }
    }
    job->algorithm.options = options->items;
    job->algorithm.option_count = options->count;
    return true;
}

/* By now the job's id has been replaced with that job's point: see api/fitted.h. An intercept that
 * only one of the two problems has is passed over. */
bool read_warm_start(const field *f, job_spec *job) {
    static const char *const keys[] = {"x", "intercept", NULL};
    const field x_field = field_member(f, "x");
    const field intercept_field = field_member(f, "intercept");
    const descent_shape shape = descent_shape_of(&job->problem);
    number_list x = {0};
    number_list intercepts = {0};
    if (!json_is_object(f->json)) {
        return !f->json || field_expected(f, "the id of a job that has ended");
    }
    if (!field_has_only(f, keys) || !field_flattened(&x_field, &x) ||
        !field_numbers(&intercept_field, &intercepts)) {
        return false;
    }
    if (x.length != shape.coefficients) {
        return field_refuse(f,
                            "that job has %zu coefficients, and this one has %zu; start from a job "
                            "of the same shape",
                            x.length, shape.coefficients);
    }
    const size_t count = x.length + (intercepts.length == shape.intercepts ? shape.intercepts : 0);
    double *start = arena_vector(&job->memory, count);
    if (!start) {
        return refuse_for_memory(f->error);
    }
    for (size_t j = 0; j < count; j++) {
        start[j] = j < x.length ? x.values[j] : intercepts.values[j - x.length];
    }
    descent_option *options = (descent_option *)job->algorithm.options;
    options[job->algorithm.option_count++] =
        (descent_option){"x0", .values = start, .count = count};
    return true;
}

bool job_cap_time(job_spec *job, double seconds, api_error *error) {
    const descent_setting *limit = common_setting("time_limit");
    const size_t count = job->algorithm.option_count;
    size_t place = 0;
    while (place < count && strcmp(job->algorithm.options[place].name, limit->name) != 0) {
        place++;
    }
    if ((place < count ? job->algorithm.options[place].number : limit->default_number) <= seconds) {
        return true;
    }
    descent_option *options = arena_take(&job->memory, count + 1, sizeof *options);
    if (!options) {
        return refuse_for_memory(error);
    }
    for (size_t i = 0; i < count; i++) {
        options[i] = job->algorithm.options[i];
    }
    options[place] = (descent_option){.name = limit->name, .number = seconds};
    job->algorithm.options = options;
    job->algorithm.option_count = count + (place == count);
    job->time_cap = seconds;
    return true;
}
