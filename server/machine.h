/* What this process may use, which in a container is less than the machine has. */
#ifndef SERVER_MACHINE_H
#define SERVER_MACHINE_H

#include <stdint.h>

uint64_t machine_cores(void);
uint64_t machine_memory(void);

/* What it has in memory now; negative if that cannot be told. */
double machine_resident_bytes(void);

/* Raises the limit on open files as far as is allowed, and returns it. */
uint64_t machine_open_files(void);

/* For a thread that computes: lets one that wakes with a request to answer go ahead of it. */
void machine_yield_to_requests(void);

/* A page fresh from the system costs ten times as much to fill as one kept from the last job. So
 * each thread keeps up to 64 MB that it has freed. */
void machine_keep_freed_memory(void);

#endif
