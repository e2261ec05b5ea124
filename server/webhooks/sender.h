/* The thread that calls webhooks, each at least once, until one answers 2xx or the tries run out.
 */
#ifndef SERVER_WEBHOOKS_SENDER_H
#define SERVER_WEBHOOKS_SENDER_H

#include "server/metrics.h"
#include "server/store/store.h"
#include "server/webhooks/policy.h"

typedef struct webhook_sender webhook_sender;

/* NULL on failure. */
webhook_sender *sender_start(const webhook_policy *policy, store *storage, metrics *counts);

/* These accept NULL. A call that a stop cuts short is made again at the next start. */
void sender_wake(webhook_sender *sender);
void sender_stop(webhook_sender *sender);

#endif
