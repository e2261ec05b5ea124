/* The "algorithm" of a job. Its fields become options as they stand: which exist, and what they may
 * hold, is for the solver's tables to say. */
#include <string.h>

#include "api/job/parts.h"

enum { MAX_OPTIONS = 64 };

typedef struct {
    descent_option items[MAX_OPTIONS];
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
    if (!field_numbers(f, &list)) {
        return false;
    }
    option->values = list.values;
    option->count = list.length;
    return true;
}

static bool add_choice(option_list *options, const field *f) {
    const field type = field_member(f, "type");
    if (!json_is_string(type.json)) {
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
    option_list *options = arena_take(&job->memory, 1, sizeof *options);
    if (!options) {
        return refuse_for_memory(algorithm->error);
    }
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach (algorithm->json, key, value) {
        const field f = field_member(algorithm, key);
        const bool valid = strcmp(key, "method") == 0 ? field_text(&f, &job->algorithm.method)
                           : json_is_object(f.json)   ? add_choice(options, &f)
                                                      : !f.json || add_option(options, &f, &f);
        if (!valid) {
            return false;
        }
    }
    job->algorithm.options = options->items;
    job->algorithm.option_count = options->count;
    return true;
}
