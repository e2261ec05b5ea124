/* Turns a JSON text into a document as its pieces arrive, without ever holding the text. */
#ifndef API_JSON_SPLITTER_H
#define API_JSON_SPLITTER_H

#include "api/json/document.h"

enum { MAX_JSON_DEPTH = 32, MAX_JSON_CONTAINERS = 10000, MAX_JSON_NUMBER_LENGTH = 1100 };

typedef struct splitter splitter;

/* The document, once parsed, may take up to `memory_limit` bytes. NULL if memory runs out. */
splitter *splitter_create(size_t memory_limit);
void splitter_destroy(splitter *s);

/* What the document so far would take. */
size_t splitter_bytes(const splitter *s);

/* After false, only destroy it. */
bool splitter_feed(splitter *s, const char *data, size_t size, api_error *error);

/* The document borrows the splitter's buffers, and is to be released first, whatever the outcome.
 */
bool splitter_finish(splitter *s, document *text, api_error *error);

/* For a finished document: appends a list to its numbers, and returns the value that stands for
 * it, or NULL. After changing the document's root, save it in the skeleton. */
json_t *splitter_add_list(splitter *s, document *text, const double *values, size_t count);
bool splitter_save(splitter *s, document *text);

#endif
