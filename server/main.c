/* Starts the daemon's parts, waits for a signal, and stops them in the reverse order. */
#include <errno.h>

#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "server/http/http.h"
#include "server/log.h"
#include "server/machine.h"

enum { CHORE_THREADS = 12, EXIT_USAGE = 2 };

/* A handler, since OpenBLAS starts threads before main can block signals for them. */
static sem_t stop_requested;

static void on_signal(int number) {
    (void)number;
    const int saved = errno;
    (void)sem_post(&stop_requested);
    errno = saved;
}

static bool catch_signals(api_error *error) {
    const struct sigaction stop = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
    const struct sigaction ignore = {.sa_handler = SIG_IGN};
    return (sem_init(&stop_requested, 0, 0) == 0 && sigaction(SIGTERM, &stop, NULL) == 0 &&
            sigaction(SIGINT, &stop, NULL) == 0 && sigaction(SIGPIPE, &ignore, NULL) == 0 &&
            sigaction(SIGXFSZ, &ignore, NULL) == 0) ||
           refuse_for_errno(error, "catch signals");
}

static void announce(const config *settings, unsigned port) {
    log_line("descentd %s: %llu workers, %s kernels, OpenBLAS for %s, data in %s", DESCENT_VERSION,
             (unsigned long long)settings->workers, descent_kernel_name(), descent_blas_name(),
             settings->data_dir);
    if (printf("listening on http://%s:%u\n", settings->host, port) < 0 || fflush(stdout) != 0) {
        log_line("listening on port %u, but standard output is closed", port);
    }
}

static bool serve(service *app, int listener, unsigned port, api_error *error) {
    const bool pools[] = {parking_open(&app->lot), chores_open(&app->chores, CHORE_THREADS),
                          chores_open(&app->uploads, machine_cores())};
    app->cores = descent_cores_create(machine_cores());
    if (app->cores && pools[0] && pools[1] && pools[2]) {
        app->jobs = scheduler_start(&app->settings, &app->tables, app->cores,
                                    (end_listener){parking_review, &app->lot}, error);
    } else {
        refuse(error, STATUS_INTERNAL, "could not start threads");
    }
    struct MHD_Daemon *daemon = app->jobs ? http_start(app, listener, error) : NULL;
    if (daemon) {
        announce(&app->settings, port);
        while (sem_wait(&stop_requested) != 0 && errno == EINTR) {
        }
        log_line("stopping; unfinished jobs will run at the next start");
    }
    app->stopping = true;
    if (app->jobs) {
        scheduler_halt(app->jobs);
    }
    chores_close(&app->uploads);
    chores_close(&app->chores);
    parking_close(&app->lot);
    if (daemon) {
        http_stop(app, daemon);
    }
    if (app->jobs) {
        scheduler_destroy(app->jobs);
    }
    descent_cores_destroy(app->cores);
    return daemon != NULL;
}

static bool run(service *app, api_error *error) {
    unsigned port = 0;
    const int listener = folder_open(&app->folder, app->settings.data_dir, error)
                             ? http_listen(&app->settings, &port, error)
                             : -1;
    app->storage = listener >= 0 ? sqlite_store_open(&app->folder, error) : NULL;
    bool served = false;
    if (app->storage) {
        tables_init(&app->tables, app->storage, app->settings.max_memory / 4);
        served = serve(app, listener, port, error);
        tables_destroy(&app->tables);
        app->storage->type->close(app->storage);
    }
    folder_close(&app->folder);
    return served;
}

int main(int count, char **arguments) {
    static service app;
    const config_outcome outcome = config_read(count, arguments, &app.settings);
    if (outcome != CONFIG_RUN) {
        return outcome == CONFIG_ANSWERED ? EXIT_SUCCESS : EXIT_USAGE;
    }
    machine_keep_freed_memory();
    json_object_seed(0); /* before there are threads to race for it */
    api_error error = {0};
    if (catch_signals(&error) && run(&app, &error)) {
        return EXIT_SUCCESS;
    }
    log_line("cannot start: %s", error.detail);
    return EXIT_FAILURE;
}
