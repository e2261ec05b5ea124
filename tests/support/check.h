/* CMocka, with assertions for doubles and for texts. Its own float assertions let NaN pass. */
#ifndef TESTS_SUPPORT_CHECK_H
#define TESTS_SUPPORT_CHECK_H

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

/* A test that has no use for CMocka's state. */
#define TEST(name) static void name(__attribute__((unused)) void **state)

/* As fail_msg, but the compiler and the analyser know that it does not return. */
#define give_up(...)                                                                               \
    do {                                                                                           \
        fail_msg(__VA_ARGS__);                                                                     \
        abort();                                                                                   \
    } while (0)

#define require(condition)                                                                         \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            give_up("%s is false", #condition);                                                    \
        }                                                                                          \
    } while (0)

static inline void check_at_most(double low, double high, const char *text, const char *file,
                                 int line) {
    if (!(low <= high)) {
        print_error("%s: %.17g is not at most %.17g\n", text, low, high);
        _fail(file, line);
    }
}

static inline void check_near(double found, double expected, double tolerance, const char *text,
                              const char *file, int line) {
    if (!(fabs(found - expected) <= tolerance)) {
        print_error("%s is %.17g, not within %g of %.17g\n", text, found, tolerance, expected);
        _fail(file, line);
    }
}

static inline void check_contains(const char *text, const char *part, const char *file, int line) {
    if (!text || !strstr(text, part)) {
        print_error("\"%s\" is not in \"%.2000s\"\n", part, text ? text : "(null)");
        _fail(file, line);
    }
}

#define assert_at_most(low, high) check_at_most(low, high, #low " <= " #high, __FILE__, __LINE__)
#define assert_near(found, expected, tolerance)                                                    \
    check_near(found, expected, tolerance, #found, __FILE__, __LINE__)
#define assert_close(found, expected, relative)                                                    \
    assert_near(found, expected, (relative)*fabs(expected))
#define assert_contains(text, part) check_contains(text, part, __FILE__, __LINE__)

#endif
