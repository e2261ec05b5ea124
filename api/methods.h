/* The solver's tables of methods, settings and losses, as JSON. */
#ifndef API_METHODS_H
#define API_METHODS_H

#include "api/buffer.h"

void write_methods(buffer *out);

#endif
