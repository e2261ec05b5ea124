/* The files that hold tokens and keys. No message quotes them. */
#ifndef SERVER_SECRETS_H
#define SERVER_SECRETS_H

#include "server/store/store.h"

/* `flag` names the file, for errors. Release the content whatever the outcome. */
bool secret_file_read(const char *flag, const char *path, buffer *content, api_error *error);

enum { TOKEN_DIGEST_BYTES = 32, TOKEN_NAME_SIZE = 65 };

/* Whoever holds a token. Tokens of one name have one owner. */
typedef struct {
    unsigned char digest[TOKEN_DIGEST_BYTES];
    char owner[ID_SIZE];
    char name[TOKEN_NAME_SIZE]; /* for the log; its line, if it has none */
} token_holder;

/* A zeroed list has none. */
typedef struct {
    buffer holders;
} token_list;

/* Release the list whatever the outcome. */
bool tokens_read(token_list *tokens, const char *path, api_error *error);
void tokens_release(token_list *tokens);

/* NULL if there is none. The time that it takes says nothing of any token. */
const token_holder *tokens_find(const token_list *tokens, const char *token, size_t length);

#endif
