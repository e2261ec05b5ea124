/* The OpenAPI document. Routes and replies are in the JSON files here; what a request may hold is
 * written from the tables that validate it. */
#ifndef API_OPENAPI_OPENAPI_H
#define API_OPENAPI_OPENAPI_H

#include "api/buffer.h"

void write_openapi(buffer *out);

#endif
