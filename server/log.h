#ifndef SERVER_LOG_H
#define SERVER_LOG_H

#include "solver/support/text.h"

/* One dated line on standard error. Control characters and bytes that are not UTF-8 become '?'. */
PRINTF_LIKE(1, 2) void log_line(const char *format, ...);

#endif
