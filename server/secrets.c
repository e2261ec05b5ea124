#include "server/secrets.h"

#include <errno.h>
#include <fcntl.h>
#include <nettle/memops.h>
#include <nettle/sha2.h>
#include <string.h>
#include <unistd.h>

#include "server/log.h"

enum { MAX_FILE_BYTES = 1 << 20, MAX_TOKEN_BYTES = 4096, ADVISED_TOKEN_BYTES = 16 };

bool secret_file_read(const char *flag, const char *path, buffer *content, api_error *error) {
    char piece[4096];
    int file = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t size = file >= 0 ? 1 : -1;
    buffer_append_text(content, "");
    while (size > 0 && content->size <= MAX_FILE_BYTES &&
           (size = read(file, piece, sizeof piece)) > 0) {
        buffer_append(content, piece, (size_t)size);
    }
    file_close(&file);
    if (size != 0) {
        errno = size > 0 ? EFBIG : errno;
        text_format(piece, sizeof piece, "read %s %s", flag, path);
        return refuse_for_errno(error, piece);
    }
    return !content->failed || refuse_for_memory(error);
}

static void digest_of(const char *token, size_t length, unsigned char digest[TOKEN_DIGEST_BYTES]) {
    struct sha256_ctx whole;
    sha256_init(&whole);
    sha256_update(&whole, length, (const uint8_t *)token);
    sha256_digest(&whole, TOKEN_DIGEST_BYTES, digest);
}

const token_holder *tokens_find(const token_list *tokens, const char *token, size_t length) {
    const token_holder *holders = (const token_holder *)tokens->holders.data;
    const token_holder *found = NULL;
    unsigned char digest[TOKEN_DIGEST_BYTES];
    digest_of(token, length, digest);
    for (size_t i = 0; i < tokens->holders.size / sizeof *holders; i++) {
        found = memeql_sec(digest, holders[i].digest, sizeof digest) ? &holders[i] : found;
    }
    return found;
}

static bool is_plain(const char *word, size_t longest) {
    size_t length = 0;
    while (word[length] > ' ' && word[length] <= '~') {
        length++;
    }
    return !word[length] && length <= longest;
}

/* A line is a token, and perhaps a name for its owner. */
static bool add_token(token_list *tokens, char *line, size_t number, api_error *error) {
    char *rest = NULL;
    const char *token = strtok_r(line, " \t\r", &rest);
    if (!token || token[0] == '#') {
        return true;
    }
    const char *name = strtok_r(NULL, " \t\r", &rest);
    name = name && name[0] != '#' ? name : NULL;
    const char *more = name ? strtok_r(NULL, " \t\r", &rest) : NULL;
    if (!is_plain(token, MAX_TOKEN_BYTES) || (name && !is_plain(name, TOKEN_NAME_SIZE - 1)) ||
        (more && more[0] != '#')) {
        return refuse(error, STATUS_INVALID,
                      "line %zu of --token-file is not a token and perhaps a name, in ASCII and of "
                      "up to %d and %d characters",
                      number, MAX_TOKEN_BYTES, TOKEN_NAME_SIZE - 1);
    }
    if (tokens_find(tokens, token, strlen(token))) {
        return refuse(error, STATUS_INVALID, "line %zu of --token-file repeats a token", number);
    }
    if (strlen(token) < ADVISED_TOKEN_BYTES) {
        log_line("the token on line %zu is short enough to guess", number);
    }
    token_holder holder = {0};
    digest_of(token, strlen(token), holder.digest);
    if (!name || strcmp(name, "anonymous") != 0) {
        id_derive((const char *const[]){name ? "name" : "token", name ? name : token, NULL},
                  holder.owner);
    }
    text_format(holder.name, sizeof holder.name, "line-%zu", number);
    if (name) {
        text_format(holder.name, sizeof holder.name, "%s", name);
    }
    buffer_append(&tokens->holders, &holder, sizeof holder);
    return !tokens->holders.failed || refuse_for_memory(error);
}

bool tokens_read(token_list *tokens, const char *path, api_error *error) {
    static const char byte_order_mark[] = "\xef\xbb\xbf";
    buffer content = {0};
    bool sound = secret_file_read("--token-file", path, &content, error) &&
                 (strlen(content.data) == content.size ||
                  refuse(error, STATUS_INVALID, "--token-file is not text; save it as UTF-8"));
    char *rest = content.data;
    rest += sound && strncmp(rest, byte_order_mark, 3) == 0 ? 3 : 0;
    for (size_t number = 1; sound && rest; number++) {
        sound = add_token(tokens, strsep(&rest, "\n"), number, error);
    }
    buffer_release(&content);
    return sound &&
           (tokens->holders.size > 0 ||
            refuse(error, STATUS_INVALID, "--token-file %s has no tokens; give one a line", path));
}

void tokens_release(token_list *tokens) {
    buffer_release(&tokens->holders);
}
