#ifndef CLIENTS_CLI_REPORT_H
#define CLIENTS_CLI_REPORT_H

#include "clients/cli/options.h"
#include "clients/cli/remote.h"

/* Its result's status, or else its state. */
const char *outcome_of(const json_t *job);
exit_code exit_code_of(const json_t *job);

/* For --json. */
void print_reply(const reply *answer);

/* In the form that the options ask for. Returns its exit code. */
exit_code report_job(const invocation *given, const reply *job);

#endif
