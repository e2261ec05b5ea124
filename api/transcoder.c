#include "api/transcoder.h"

#include <errno.h>
#include <string.h>
#include <strings.h>

enum { MOST_GROWTH = 4 };

bool transcoder_choose(transcoder *t, const char *encoding) {
    static const char allowed[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_";
    if (!encoding[0] || encoding[strspn(encoding, allowed)] ||
        strlen(encoding) >= sizeof t->encoding) {
        return false;
    }
    text_format(t->encoding, sizeof t->encoding, "%s", encoding);
    if (strcasecmp(encoding, "utf-8") == 0 || strcasecmp(encoding, "utf8") == 0) {
        return true;
    }
    t->converter = iconv_open("UTF-8", strcasecmp(encoding, "latin-1") == 0 ? "latin1" : encoding);
    return t->converts = (intptr_t)t->converter != -1;
}

/* By its mark, or by the zero byte of a first character from ASCII. */
static const char *encoding_of(const buffer *start) {
    const unsigned char *bytes = (const unsigned char *)start->data;
    const unsigned pair = start->size >= 2 ? bytes[0] * 256U + bytes[1] : 0;
    return pair == 0xfffe || (pair > 0xff && pair < 0x8000 && pair % 256 == 0) ? "utf-16le"
           : pair == 0xfeff || (pair > 0 && pair < 0x80)                       ? "utf-16be"
                                                                               : "utf-8";
}

static bool convert(transcoder *t, bool last) {
    char *in = t->held.data;
    size_t in_left = t->held.size;
    size_t room = MOST_GROWTH * in_left;
    char *out = buffer_reserve(&t->out, room);
    if (!out) {
        return false;
    }
    const bool whole = iconv(t->converter, &in, &in_left, &out, &room) != (size_t)-1;
    const bool valid = whole || (errno == EINVAL && !last);
    t->out.size = (size_t)(out - t->out.data);
    memmove(t->held.data, in, in_left);
    t->held.size = in_left;
    return valid;
}

bool transcoder_feed(transcoder *t, const char **data, size_t *size) {
    if (t->encoding[0] && !t->converts) {
        return true;
    }
    buffer_append(&t->held, *data, *size);
    t->out.size = 0;
    if (t->held.failed) {
        return false;
    }
    if (!t->encoding[0] && t->held.size == 1 && *size == 1) {
        *size = 0;
        return true;
    }
    if ((!t->encoding[0] && !transcoder_choose(t, encoding_of(&t->held))) ||
        (t->converts && !convert(t, *size == 0))) {
        return false;
    }
    const buffer *text = t->converts ? &t->out : &t->held;
    *data = text->data;
    *size = text->size;
    return true;
}

void transcoder_release(transcoder *t) {
    if (t->converts) {
        (void)iconv_close(t->converter); /* it fails only on a converter that was never opened */
    }
    buffer_release(&t->held);
    buffer_release(&t->out);
    *t = (transcoder){0};
}
