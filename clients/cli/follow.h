/* Follows a job's events to its end, across lost connections. */
#ifndef CLIENTS_CLI_FOLLOW_H
#define CLIENTS_CLI_FOLLOW_H

#include "clients/cli/remote.h"

/* From now on the first Ctrl-C cancels the job being followed, and the second ends the program. */
void cancel_on_interrupt(void);
bool was_interrupted(void);

/* Returns the ended job. With `prints_points`, progress goes to standard output unless a terminal
 * shows it. */
reply follow(const char *id, bool prints_points);

#endif
