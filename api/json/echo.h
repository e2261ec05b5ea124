/* A valid job's document, as JSON again. */
#ifndef API_JSON_ECHO_H
#define API_JSON_ECHO_H

#include "api/json/document.h"

/* A list of more than `longest` entries becomes a text that says how many it has. */
bool write_document(buffer *out, const document *text, size_t longest, api_error *error);

#endif
