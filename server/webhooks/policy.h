/* Which webhooks may be called, and how calls are signed. */
#ifndef SERVER_WEBHOOKS_POLICY_H
#define SERVER_WEBHOOKS_POLICY_H

#include "api/error.h"
#include "server/config.h"

enum { MAX_SECRET_BYTES = 64, SIGNATURE_SIZE = 48 };

typedef struct {
    const char *prefixes; /* between commas; with none, webhooks are off */
    unsigned char secret[MAX_SECRET_BYTES];
    size_t secret_size;
} webhook_policy;

bool webhook_policy_read(webhook_policy *policy, const config *settings, api_error *error);

/* A refusal points at the job's field. */
bool webhook_is_allowed(const webhook_policy *policy, const char *url, api_error *error);

/* As Standard Webhooks has it: "v1," and the HMAC-SHA256 of ID.TIMESTAMP.BODY in base 64. */
void webhook_sign(const webhook_policy *policy, const char *id, const char *timestamp,
                  const buffer *body, char signature[SIGNATURE_SIZE]);

#endif
