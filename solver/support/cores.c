/* A solve posts a loop and starts on its pieces itself; helper threads join in while a core is
 * free, and drop out between pieces when a new solve claims theirs. Nobody waits for a helper to
 * arrive, only for one to finish a piece that it has begun. Which thread runs a piece never affects
 * the result.
 *
 * Loops follow each other within microseconds, less than it takes to wake a thread, so both sides
 * spin briefly before they sleep. */
#include "solver/support/cores.h"

#include <cblas.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <time.h>

/* OpenBLAS has work buffers for a limited number of calling threads. */
enum { MAX_CORES = 64, SPINS = 4000, WATCH_NANOSECONDS = 200000 };

typedef struct loop {
    piece_function run;
    const void *context;
    size_t count;
    atomic_size_t next;
    atomic_size_t helpers; /* changed under the lock */
    LIST_ENTRY(loop) link;
} loop;

struct descent_cores {
    pthread_mutex_t lock;
    pthread_cond_t posted;
    pthread_cond_t finished;
    LIST_HEAD(, loop) loops;
    atomic_size_t posts;
    atomic_size_t busy; /* solves, and helpers at work */
    size_t count;
    bool stopping;
    size_t helper_count;
    pthread_t helpers[MAX_CORES];
};

static void relax(void) {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

static bool run_next_piece(loop *work) {
    const size_t index = atomic_fetch_add(&work->next, 1);
    if (index < work->count) {
        work->run(work->context, index);
    }
    return index + 1 < work->count;
}

static loop *find_work(descent_cores *cores) {
    loop *work = NULL;
    LIST_FOREACH (work, &cores->loops, link) {
        if (cores->busy < cores->count && work->next < work->count) {
            break;
        }
    }
    return work;
}

/* Entered and left with the lock held. */
static void help_with(descent_cores *cores, loop *work) {
    cores->busy++;
    work->helpers++;
    pthread_mutex_unlock(&cores->lock);
    while (cores->busy <= cores->count && run_next_piece(work)) {
    }
    pthread_mutex_lock(&cores->lock);
    cores->busy--;
    if (--work->helpers == 0) { /* the owner may now free `work` */
        pthread_cond_broadcast(&cores->finished);
    }
}

/* Entered and left with the lock held. */
static void await_post(descent_cores *cores) {
    const size_t seen = cores->posts;
    pthread_mutex_unlock(&cores->lock);
    for (int spin = 0; spin < SPINS && cores->posts == seen && cores->busy < cores->count; spin++) {
        relax();
    }
    pthread_mutex_lock(&cores->lock);
    while (cores->posts == seen && !cores->stopping) {
        pthread_cond_wait(&cores->posted, &cores->lock);
    }
}

static void *helper_main(void *argument) {
    descent_cores *cores = argument;
    pthread_mutex_lock(&cores->lock);
    while (!cores->stopping) {
        loop *work = find_work(cores);
        if (work) {
            help_with(cores, work);
        } else {
            await_post(cores);
        }
    }
    pthread_mutex_unlock(&cores->lock);
    return NULL;
}

descent_cores *descent_cores_create(size_t count) {
    descent_cores *cores = malloc(sizeof *cores);
    if (!cores) {
        return NULL;
    }
    openblas_set_num_threads(1);
    *cores = (descent_cores){.lock = PTHREAD_MUTEX_INITIALIZER,
                             .posted = PTHREAD_COND_INITIALIZER,
                             .finished = PTHREAD_COND_INITIALIZER,
                             .count = count < MAX_CORES ? count : MAX_CORES};
    for (; cores->helper_count + 1 < cores->count; cores->helper_count++) {
        if (pthread_create(&cores->helpers[cores->helper_count], NULL, helper_main, cores) != 0) {
            descent_cores_destroy(cores);
            return NULL;
        }
    }
    return cores;
}

void descent_cores_destroy(descent_cores *cores) {
    if (!cores) {
        return;
    }
    pthread_mutex_lock(&cores->lock);
    cores->stopping = true;
    pthread_cond_broadcast(&cores->posted);
    pthread_mutex_unlock(&cores->lock);
    for (size_t i = 0; i < cores->helper_count; i++) {
        pthread_join(cores->helpers[i], NULL);
    }
    free(cores);
}

void cores_enter(descent_cores *cores) {
    if (cores) {
        cores->busy++;
    }
}

void cores_leave(descent_cores *cores) {
    if (cores) {
        cores->busy--;
    }
}

static void post(descent_cores *cores, loop *work) {
    pthread_mutex_lock(&cores->lock);
    LIST_INSERT_HEAD(&cores->loops, work, link);
    cores->posts++;
    pthread_cond_broadcast(&cores->posted);
    pthread_mutex_unlock(&cores->lock);
}

static void withdraw(descent_cores *cores, loop *work) {
    for (int spin = 0; spin < SPINS && work->helpers > 0; spin++) {
        relax();
    }
    pthread_mutex_lock(&cores->lock);
    LIST_REMOVE(work, link);
    while (work->helpers > 0) {
        pthread_cond_wait(&cores->finished, &cores->lock);
    }
    pthread_mutex_unlock(&cores->lock);
}

void cores_run(descent_cores *cores, size_t count, piece_function run, const void *context) {
    cores_run_watched(cores, count, run, context, NULL, NULL);
}

void cores_run_watched(descent_cores *cores, size_t count, piece_function run, const void *context,
                       bool (*watch)(void *context), void *watch_context) {
    if (!cores || count < 2 || cores->helper_count == 0) {
        for (size_t i = 0; i < count; i++) {
            run(context, i);
        }
        return;
    }
    loop work = {.run = run, .context = context, .count = count};
    post(cores, &work);
    while (run_next_piece(&work)) {
    }
    while (watch && work.helpers > 0) {
        watch(watch_context);
        (void)nanosleep(&(struct timespec){.tv_nsec = WATCH_NANOSECONDS},
                        NULL); /* waking early is harmless */
    }
    withdraw(cores, &work);
}
