#include "api/number.h"

#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <fast_float/fast_float.h>

namespace {

/* A sign, seven digits, a point, eight digits, and the byte that follows. */
constexpr ptrdiff_t SHORT_BYTES = 18;

struct digit_run {
    unsigned count; /* up to 8 */
    uint64_t value;
};

/* Of the eight bytes here, which are little-endian, all at once. */
inline digit_run leading_digits(const char *at) {
    uint64_t bytes = 0;
    std::memcpy(&bytes, at, sizeof bytes);
    bytes ^= 0x3030303030303030;
    const uint64_t others = (bytes | (bytes + 0x7676767676767676)) & 0x8080808080808080;
    const unsigned count = others ? static_cast<unsigned>(__builtin_ctzll(others)) / 8 : 8;
    bytes = bytes << (32 - 4 * count) << (32 - 4 * count);
    bytes = (bytes * 10 + (bytes >> 8)) & 0x00ff00ff00ff00ff;
    bytes = (bytes * 100 + (bytes >> 16)) & 0x0000ffff0000ffff;
    return {count, (bytes * 10000 + (bytes >> 32)) & 0xffffffff};
}

/* Most numbers in files are short, and fast_float mispredicts a branch or two on each. Fifteen
 * digits and a power of ten are both exact as doubles, so their quotient is rounded correctly. */
inline const char *read_short(const char *at, double *value) {
    static constexpr uint64_t tens[] = {1,      10,      100,      1000,     10000,
                                        100000, 1000000, 10000000, 100000000};
    const bool negative = *at == '-';
    const digit_run whole = leading_digits(at += negative);
    if (whole.count == 0 || whole.count == 8) {
        return nullptr;
    }
    at += whole.count;
    digit_run fraction = {0, 0};
    if (*at == '.') {
        fraction = leading_digits(at + 1);
        at += 1 + fraction.count;
    }
    if ((*at >= '0' && *at <= '9') || (*at | 0x20) == 'e') {
        return nullptr;
    }
    const auto scale = static_cast<int64_t>(tens[fraction.count]);
    const auto digits = static_cast<int64_t>(whole.value * tens[fraction.count] + fraction.value);
    *value = static_cast<double>(digits) / static_cast<double>(scale * (1 - 2 * int64_t{negative}));
    return at;
}

} // namespace

__attribute__((flatten)) const char *number_read(const char *start, const char *end,
                                                 double *value) {
    const char *after = end - start >= SHORT_BYTES ? read_short(start, value) : nullptr;
    if (after) {
        return after;
    }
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
