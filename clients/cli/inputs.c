#include "clients/cli/inputs.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum { ID_LENGTH = 32, SHORTEST_PREFIX = 4, HEAD_BYTES = 4096 };

static const char BYTE_ORDER_MARK[] = "\xef\xbb\xbf";

/* ---- Ids ---- */

static bool is_prefix(const char *word) {
    const size_t length = strspn(word, "0123456789abcdef");
    return !word[length] && length >= SHORTEST_PREFIX && length <= ID_LENGTH;
}

static void search_page(const json_t *entries, const char *word, identifier *found) {
    for (size_t i = 0; i < json_array_size(entries); i++) {
        const char *id = text_of(json_array_get(entries, i), "id");
        if (strncmp(id, word, strlen(word)) != 0 || (found->text[0] && !word[0])) {
            continue;
        }
        if (found->text[0]) {
            quit(EXIT_BAD_INPUT, "both %s and %s start with %s; give more of the id", found->text,
                 id, word);
        }
        text_format(found->text, sizeof found->text, "%s", id);
    }
}

identifier find_id(const char *collection, const char *word) {
    identifier found = {""};
    const bool last = strcmp(word, "last") == 0;
    if (!last && !is_prefix(word)) {
        quit(EXIT_BAD_INPUT, "\"%s\" is not an id; give at least its first %d digits, or \"last\"",
             word, SHORTEST_PREFIX);
    }
    if (strlen(word) == ID_LENGTH) {
        text_format(found.text, sizeof found.text, "%s", word);
        return found;
    }
    char cursor[40] = "";
    do {
        reply page = remote_get("/v1/%s?limit=%d%s%s", collection, last ? 1 : 1000,
                                cursor[0] ? "&cursor=" : "", cursor);
        search_page(json_object_get(page.json, collection), last ? "" : word, &found);
        text_format(cursor, sizeof cursor, "%s", last ? "" : text_of(page.json, "next"));
        reply_release(&page);
    } while (cursor[0]);
    if (!found.text[0]) {
        quit(EXIT_BAD_INPUT, "\"%s\" names none of the %s; \"descent %s\" lists them", word,
             collection, collection);
    }
    return found;
}

/* ---- Files ---- */

static bool names_a_dataset(const char *word) {
    return is_prefix(word) && access(word, F_OK) != 0;
}

static void read_more(payload *file, const char *path) {
    char *room = must_have(buffer_reserve(&file->head, HEAD_BYTES));
    file->head.size += fread(room, 1, HEAD_BYTES, file->rest);
    if (ferror(file->rest)) {
        quit(EXIT_BAD_INPUT, "could not read %s: %s", path, strerror(errno));
    }
}

static payload open_file(const char *path) {
    const bool is_input = strcmp(path, "-") == 0;
    payload file = {.rest = is_input ? stdin : fopen(path, "rbe")};
    struct stat facts;
    if (!file.rest || fstat(fileno(file.rest), &facts) != 0) {
        quit(EXIT_BAD_INPUT, "could not open %s: %s", path, strerror(errno));
    }
    file.size = S_ISREG(facts.st_mode) && !is_input ? facts.st_size : -1;
    read_more(&file, path);
    return file;
}

static void close_file(payload *file) {
    if (file->rest) {
        (void)fclose(file->rest); /* it was only read */
    }
    buffer_release(&file->head);
    *file = (payload){0};
}

/* It looks past spaces, byte-order marks and the zero bytes of UTF-16. */
static bool is_json(const buffer *head) {
    size_t i = 0;
    while (i < head->size && strchr(" \t\r\n\xef\xbb\xbf\xff\xfe", head->data[i])) {
        i++;
    }
    return i < head->size && head->data[i] == '{';
}

static reply upload(const invocation *given, payload *file) {
    buffer path = {0};
    const char *name = NULL;
    json_t *value = NULL;
    buffer_append_text(&path, "/v1/datasets");
    json_object_foreach (given->file, name, value) {
        buffer_format(&path, "%c%s=", strchr(text_in(&path), '?') ? '&' : '?', name);
        append_escaped(&path, json_string_value(value));
    }
    const reply dataset = remote_do((remote_call){.path = text_in(&path), .body = file});
    print_warnings(dataset.json);
    buffer_release(&path);
    close_file(file);
    return dataset;
}

reply obtain_dataset(const invocation *given, const char *word) {
    if (names_a_dataset(word)) {
        const identifier id = find_id("datasets", word);
        return remote_get("/v1/datasets/%s", id.text);
    }
    payload file = open_file(word);
    return upload(given, &file);
}

/* ---- Jobs ---- */

/* Digits are a column's index, unless they are a column's name. */
static json_t *column_for(json_t *word, const json_t *names) {
    const char *text = json_string_value(word);
    bool is_index = text && text[0] && !text[strspn(text, "0123456789")];
    for (size_t j = 0; is_index && j < json_array_size(names); j++) {
        is_index = !json_equal(word, json_array_get(names, j));
    }
    return is_index ? json_real(strtod(text, NULL)) : json_incref(word);
}

static void number_columns(json_t *problem, const json_t *names) {
    static const char *const keys[] = {"target", "weights", "offset"};
    json_t *features = json_object_get(problem, "features");
    for (size_t k = 0; k < sizeof keys / sizeof *keys; k++) {
        json_t *word = json_object_get(problem, keys[k]);
        if (word) {
            json_object_set_new(problem, keys[k], column_for(word, names));
        }
    }
    for (size_t j = 0; j < json_array_size(features); j++) {
        json_array_set_new(features, j, column_for(json_array_get(features, j), names));
    }
}

static json_t *job_on(reply dataset, const invocation *given, unsigned accepted) {
    const char *word = given->words[0];
    const char *type = text_is(dataset.json, "format", "mps")   ? "linear"
                       : text_is(dataset.json, "format", "qps") ? "quadratic"
                                                                : "fit";
    const bool is_table = strcmp(type, "fit") == 0;
    if (!(accepted & (is_table ? TAKES_TABLE : TAKES_PROBLEM))) {
        quit(EXIT_BAD_INPUT, "%s is a %s; use \"descent %s\"", word, is_table ? "table" : "program",
             is_table ? "fit" : "solve");
    }
    json_t *job =
        json_pack("{s{ssss}}", "problem", "type", type, "dataset", text_of(dataset.json, "id"));
    if (strcmp(word, "-") != 0) { /* a name that is not UTF-8 is left out */
        json_object_set_new(job, "name", json_string(basename(word)));
    }
    json_object_update_recursive(job, given->job);
    number_columns(json_object_get(job, "problem"), json_object_get(dataset.json, "column_names"));
    reply_release(&dataset);
    return job;
}

static json_t *parse_job(payload *file, const invocation *given) {
    while (!feof(file->rest)) {
        read_more(file, given->words[0]);
    }
    const char *text = text_in(&file->head);
    const size_t mark = strncmp(text, BYTE_ORDER_MARK, 3) == 0 ? 3 : 0;
    json_error_t cause;
    json_t *job = json_loadb(text + mark, file->head.size - mark,
                             JSON_REJECT_DUPLICATES | JSON_DECODE_INT_AS_REAL, &cause);
    if (!job) {
        quit(EXIT_BAD_INPUT, "%s is not JSON in UTF-8 at line %d, column %d: %s", given->words[0],
             cause.line, cause.column, cause.text);
    }
    json_object_update_recursive(job, given->job);
    close_file(file);
    return job;
}

static job_input read_any_job(const invocation *given, unsigned accepted, bool must_parse) {
    const char *word = given->words[0];
    if (names_a_dataset(word)) {
        return (job_input){.json = job_on(obtain_dataset(given, word), given, accepted)};
    }
    payload file = open_file(word);
    if (!is_json(&file.head)) {
        return (job_input){.json = job_on(upload(given, &file), given, accepted)};
    }
    if (!(accepted & TAKES_PROBLEM)) {
        quit(EXIT_BAD_INPUT, "%s is JSON; if it is a job, use \"descent solve\"", word);
    }
    return must_parse || json_object_size(given->job) > 0
               ? (job_input){.json = parse_job(&file, given)}
               : (job_input){.file = file};
}

job_input read_job_input(const invocation *given, unsigned accepted, bool must_parse) {
    json_t *algorithm = json_object_get(given->job, "algorithm");
    if (json_object_get(algorithm, "warm_start")) { /* before an upload that it would waste */
        const identifier id = find_id("jobs", text_of(algorithm, "warm_start"));
        json_object_set_new(algorithm, "warm_start", json_string(id.text));
    }
    return read_any_job(given, accepted, must_parse);
}

payload json_payload(const json_t *json) {
    char *text = must_have(json_dumps(json, JSON_COMPACT));
    const size_t size = strlen(text);
    return (payload){.head = {text, size, size + 1}, .size = (int64_t)size};
}

reply submit(job_input *input) {
    if (input->json) {
        close_file(&input->file);
        input->file = json_payload(input->json);
    }
    return remote_try((remote_call){.path = "/v1/jobs", .body = &input->file});
}

void job_input_release(job_input *input) {
    json_decref(input->json);
    close_file(&input->file);
}
