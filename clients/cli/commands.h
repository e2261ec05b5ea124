/* Each command gets as many words as main.c's table allows it. */
#ifndef CLIENTS_CLI_COMMANDS_H
#define CLIENTS_CLI_COMMANDS_H

#include "clients/cli/options.h"

/* commands_solving.c */
exit_code fit_model(const invocation *given);
exit_code solve_problem(const invocation *given);
exit_code compare_methods(const invocation *given);
exit_code predict_rows(const invocation *given);

/* commands_stored.c */
exit_code list_jobs(const invocation *given);
exit_code show_job(const invocation *given);
exit_code watch_job(const invocation *given);
exit_code cancel_job(const invocation *given);
exit_code delete_jobs(const invocation *given);
exit_code manage_datasets(const invocation *given);

/* commands_methods.c */
exit_code describe_methods(const invocation *given);

#endif
