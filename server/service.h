/* The daemon's parts, which main.c starts and stops in order. */
#ifndef SERVER_SERVICE_H
#define SERVER_SERVICE_H

#include "server/http/chores.h"
#include "server/http/parking.h"
#include "server/jobs/scheduler.h"

typedef struct {
    config settings;
    data_folder folder;
    store *storage;
    table_cache tables;
    descent_cores *cores;
    scheduler *jobs;
    parking lot;
    chore_pool chores;
    chore_pool uploads; /* apart, so that converting files never holds up other requests */
    atomic_bool stopping;
    atomic_size_t open_requests;
} service;

#endif
