/* Starts the daemon's parts, waits for a signal, and stops them in the reverse order. */
#include <errno.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "server/http/http.h"
#include "server/log.h"
#include "server/machine.h"

enum { CHORE_THREADS = 32, STOP_SECONDS = 4, EXIT_USAGE = 2 };

/* A handler, since OpenBLAS starts threads before main can block signals for them. */
static sem_t stop_requested;

static void on_signal(int number) {
    (void)number;
    const int saved = errno;
    (void)sem_post(&stop_requested);
    errno = saved;
}

/* All that matters is in the store, so a stop need not wait for a part that is stuck. */
static void on_alarm(int number) {
    (void)number;
    _exit(EXIT_SUCCESS);
}

static bool catch_signals(api_error *error) {
    const struct sigaction stop = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
    const struct sigaction leave = {.sa_handler = on_alarm};
    const struct sigaction ignore = {.sa_handler = SIG_IGN};
    return (sem_init(&stop_requested, 0, 0) == 0 && sigaction(SIGTERM, &stop, NULL) == 0 &&
            sigaction(SIGINT, &stop, NULL) == 0 && sigaction(SIGALRM, &leave, NULL) == 0 &&
            sigaction(SIGPIPE, &ignore, NULL) == 0 && sigaction(SIGXFSZ, &ignore, NULL) == 0) ||
           refuse_for_errno(error, "catch signals");
}

static void announce(const config *settings, unsigned port) {
    log_line("descentd %s: %llu workers, %s kernels, OpenBLAS for %s, %s in %s", DESCENT_VERSION,
             (unsigned long long)settings->workers, descent_kernel_name(), descent_blas_name(),
             settings->store ? "a cluster's cache" : "data", settings->data_dir);
    if (printf("listening on http%s://%s:%u\n", settings->tls_cert ? "s" : "", settings->host,
               port) < 0 ||
        fflush(stdout) != 0) {
        log_line("listening on port %u, but standard output is closed", port);
    }
}

static void on_jobs_ended(void *context, bool has_webhook) {
    service *app = context;
    parking_review(&app->lot);
    if (has_webhook) {
        sender_wake(app->sender);
    }
}

static bool start_parts(service *app, api_error *error) {
    const bool pools[] = {parking_open(&app->lot), chores_open(&app->chores, CHORE_THREADS),
                          chores_open(&app->uploads, machine_cores())};
    const bool calls_out = app->webhooks.prefixes[0];
    app->cores = descent_cores_create(machine_cores());
    app->sender = calls_out ? sender_start(&app->webhooks, app->storage, &app->counts) : NULL;
    if (!app->cores || !pools[0] || !pools[1] || !pools[2] || (calls_out && !app->sender)) {
        return refuse(error, STATUS_INTERNAL, "could not start threads");
    }
    app->jobs = scheduler_start(&(surroundings){&app->settings, app->storage, &app->tables,
                                                &app->memory, app->cores, &app->counts,
                                                &app->webhooks, on_jobs_ended, app},
                                error);
    return app->jobs &&
           (upkeep_start(app) || refuse(error, STATUS_INTERNAL, "could not start threads"));
}

static void stop_parts(service *app, struct MHD_Daemon *daemon) {
    app->stopping = true;
    if (app->jobs) {
        scheduler_halt(app->jobs);
    }
    parking_close(&app->lot);
    chores_close(&app->uploads);
    chores_close(&app->chores);
    upkeep_stop(app);
    if (daemon) {
        http_stop(app, daemon);
    }
    if (app->jobs) {
        scheduler_destroy(app->jobs);
    }
    sender_stop(app->sender);
    descent_cores_destroy(app->cores);
}

static bool serve(service *app, int listener, unsigned port, api_error *error) {
    app->memory.limit = (int64_t)app->settings.max_memory;
    app->connections = (connection_list){.lock = PTHREAD_MUTEX_INITIALIZER};
    metrics_init(&app->counts);
    tables_init(&app->tables, app->storage, &app->memory);
    struct MHD_Daemon *daemon = start_parts(app, error) ? http_start(app, listener, error) : NULL;
    if (daemon) {
        announce(&app->settings, port);
        while (sem_wait(&stop_requested) != 0 && errno == EINTR) {
        }
        (void)alarm(STOP_SECONDS);
        log_line("stopping; unfinished jobs will run again");
    }
    stop_parts(app, daemon);
    tables_destroy(&app->tables);
    return daemon != NULL;
}

static bool read_secrets(service *app, api_error *error) {
    const config *s = &app->settings;
    return (!s->token_file || tokens_read(&app->tokens, s->token_file, error)) &&
           (!s->tls_cert || (secret_file_read("--tls-cert", s->tls_cert, &app->tls_cert, error) &&
                             secret_file_read("--tls-key", s->tls_key, &app->tls_key, error))) &&
           webhook_policy_read(&app->webhooks, s, error);
}

static bool run(service *app, api_error *error) {
    const config *s = &app->settings;
    unsigned port = 0;
    const int listener = catch_signals(error) && read_secrets(app, error) &&
                                 folder_open(&app->folder, s->data_dir, error)
                             ? http_listen(s, &port, error)
                             : -1;
    if (listener >= 0) {
        app->storage = s->store ? postgres_store_open(s->store, &app->folder, error)
                                : sqlite_store_open(&app->folder, error);
    }
    return app->storage && serve(app, listener, port, error);
}

static bool copy_store(service *app, api_error *error) {
    char path[PATH_MAX];
    if (!file_join(path, app->settings.data_dir, SQLITE_FILE_NAME) || access(path, F_OK) != 0) {
        return refuse(error, STATUS_NOT_FOUND,
                      "there is no store in %s; give its folder as --data-dir",
                      app->settings.data_dir);
    }
    app->storage = folder_open(&app->folder, app->settings.data_dir, error)
                       ? sqlite_store_open(&app->folder, error)
                       : NULL;
    store *cluster =
        app->storage ? postgres_store_open(app->settings.copy_to, &app->folder, error) : NULL;
    int64_t jobs = 0;
    int64_t datasets = 0;
    const bool copied = cluster && store_copy(app->storage, cluster, &jobs, &datasets, error);
    store_close(cluster);
    return copied && ((printf("copied %lld jobs and %lld datasets\n", (long long)jobs,
                              (long long)datasets) > 0 &&
                       fflush(stdout) == 0) ||
                      refuse_for_errno(error, "report the copy"));
}

int main(int count, char **arguments) {
    static service app = {.folder.lock = -1};
    const config_outcome outcome = config_read(count, arguments, &app.settings);
    if (outcome != CONFIG_RUN) {
        return outcome == CONFIG_ANSWERED ? EXIT_SUCCESS : EXIT_USAGE;
    }
    machine_keep_freed_memory();
    json_object_seed(0); /* before there are threads to race for it */
    log_open(strcmp(app.settings.log_format, "json") == 0, app.settings.quiet);
    api_error error = {0};
    const bool succeeded = app.settings.copy_to ? copy_store(&app, &error) : run(&app, &error);
    if (!succeeded) {
        log_line("cannot %s: %s", app.settings.copy_to ? "copy" : "start", error.detail);
    }
    store_close(app.storage);
    folder_close(&app.folder);
    tokens_release(&app.tokens);
    buffer_release(&app.tls_cert);
    buffer_release(&app.tls_key);
    log_close();
    return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}
