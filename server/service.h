/* The daemon's parts, which main.c starts and stops in order. */
#ifndef SERVER_SERVICE_H
#define SERVER_SERVICE_H

#include "server/http/chores.h"
#include "server/http/connections.h"
#include "server/http/parking.h"
#include "server/jobs/scheduler.h"
#include "server/secrets.h"
#include "server/ticker.h"
#include "server/webhooks/sender.h"

typedef struct {
    config settings;
    token_list tokens;
    buffer tls_cert;
    buffer tls_key;
    webhook_policy webhooks;

    data_folder folder;
    store *storage;
    memory_budget memory;
    metrics counts;
    table_cache tables;
    descent_cores *cores;
    webhook_sender *sender; /* NULL if webhooks are off */
    scheduler *jobs;

    connection_list connections;
    parking lot;
    chore_pool chores;
    chore_pool uploads; /* apart, so that converting files never holds up other requests */
    ticker watchdog;
    ticker sweeper;
    atomic_bool stopping;
    atomic_size_t open_requests;
} service;

/* upkeep.c: the two tickers. Stop them whatever the outcome. */
bool upkeep_start(service *app);
void upkeep_stop(service *app);

#endif
