#include "api/number.h"

#include <charconv>
#include <cmath>
#include <fast_float/fast_float.h>

__attribute__((flatten)) const char *number_read(const char *start, const char *end,
                                                 double *value) {
    const auto result = fast_float::from_chars(start, end, *value);
    return result.ec == std::errc::invalid_argument ? start : result.ptr;
}

size_t number_spell(double value, char text[NUMBER_SIZE]) {
    char *const limit = text + NUMBER_SIZE - 1;
    /* A count should look like one: 100000, though 1e+05 is shorter. */
    const bool whole = std::fabs(value) < 1e16 && value == std::floor(value);
    char *end = whole ? std::to_chars(text, limit, value, std::chars_format::fixed).ptr
                      : std::to_chars(text, limit, value).ptr;
    *end = '\0';
    return static_cast<size_t>(end - text);
}
