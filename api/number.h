/* Numbers to and from text: exact, fast, and the same in every locale. */
#ifndef API_NUMBER_H
#define API_NUMBER_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Reads the longest number at `start`, in strtod's decimal forms but without a plus sign or leading
 * space. Returns where it ends, which is `start` if there is none. Too large a number is infinite.
 */
const char *number_read(const char *start, const char *end, double *value);

enum { NUMBER_SIZE = 32 };

/* Writes the shortest spelling that reads back exactly, and a zero byte. Returns its length. */
size_t number_spell(double value, char text[NUMBER_SIZE]);

#ifdef __cplusplus
}
#endif

#endif
