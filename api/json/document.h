/* A JSON text, held as a small skeleton for jansson and one buffer of doubles.
 *
 * The skeleton is the text without its spaces, and with each list, or list of lists, rewritten as
 *
 *   [extra, extra, ..., [offset, length, width, odd, odd_width]]
 *
 * The list's entries lie in the buffer from `offset`, row after row. An entry that is not a number
 * is NaN there, and is the next of the extras. `width` is the length of the first element, or -1 if
 * that is not a list; `odd` is the first element with another width, or -1. An extra that is itself
 * a list or an object puts its own numbers next in the buffer, so nothing past one can be read.
 *
 * Jobs are stored in this form, so every later release must be able to read it. */
#ifndef API_JSON_DOCUMENT_H
#define API_JSON_DOCUMENT_H

#include <jansson.h>

#include "api/error.h"

enum { LIST_OFFSET, LIST_LENGTH, LIST_WIDTH, LIST_ODD, LIST_ODD_WIDTH, LIST_FACTS };

/* It owns only `root`. */
typedef struct {
    const char *skeleton;
    size_t skeleton_size;
    const double *numbers;
    size_t number_count;
    json_t *root;
} document;

/* Sets `root` from the skeleton. */
static inline bool document_parse(document *text, json_error_t *error) {
    const size_t flags = JSON_DECODE_ANY | JSON_REJECT_DUPLICATES | JSON_DECODE_INT_AS_REAL;
    text->root = json_loadb(text->skeleton, text->skeleton_size, flags, error);
    return text->root != NULL;
}

/* What stands in a skeleton for a regular list of numbers. NULL if memory runs out. */
static inline json_t *list_facts(size_t offset, size_t length, double width) {
    return json_pack("[[fffff]]", (double)offset, (double)length, width, -1.0, -1.0);
}

static inline void document_release(document *text) {
    json_decref(text->root);
    *text = (document){0};
}

#endif
