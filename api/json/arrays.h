/* Lists sent in binary. After the JSON text comes a zero byte, and then little-endian doubles. Each
 * {"$doubles": [length]} or {"$doubles": [rows, columns]} in the text stands for the next of them.
 */
#ifndef API_JSON_ARRAYS_H
#define API_JSON_ARRAYS_H

#include "api/json/document.h"

/* The doubles start at `first` among the document's numbers. Changes its root, but not its
 * skeleton. */
bool attach_arrays(document *text, size_t first, size_t bytes, api_error *error);

#endif
