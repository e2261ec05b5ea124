/* What this process may use, which in a container is less than the machine has. */
#ifndef SERVER_MACHINE_H
#define SERVER_MACHINE_H

#include <stdint.h>

uint64_t machine_cores(void);
uint64_t machine_memory(void);

/* Raises the limit on open files as far as is allowed, and returns it. */
uint64_t machine_open_files(void);

#endif
