/* Text from outside may be in any encoding, or cut in mid-character. */
#ifndef API_UTF8_H
#define API_UTF8_H

#include <stdbool.h>
#include <stddef.h>

/* The length of the UTF-8 character that a terminated text starts with, or 0 if it is malformed. */
static inline size_t utf8_length(const char *text) {
    const unsigned char *bytes = (const unsigned char *)text;
    const unsigned lead = bytes[0];
    if (lead < 0x80) {
        return 1;
    }
    /* The second byte's range rules out long forms, surrogates and what lies past Unicode. */
    const unsigned lowest = lead == 0xe0 ? 0xa0 : lead == 0xf0 ? 0x90 : 0x80;
    const unsigned highest = lead == 0xed ? 0x9f : lead == 0xf4 ? 0x8f : 0xbf;
    if (lead < 0xc2 || lead > 0xf4 || bytes[1] < lowest || bytes[1] > highest) {
        return 0;
    }
    const size_t length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    for (size_t i = 2; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80) {
            return 0;
        }
    }
    return length;
}

/* Of a terminated text. */
static inline bool utf8_is_valid(const char *text) {
    size_t length = 1;
    while (*text && (length = utf8_length(text)) > 0) {
        text += length;
    }
    return length > 0;
}

#endif
