#include "server/jobs/roster.h"

#include <string.h>

void roster_init(roster *jobs) {
    *jobs = (roster){.lock = PTHREAD_MUTEX_INITIALIZER};
}

static struct roster_bucket *bucket_of(roster *jobs, const char *id) {
    size_t hash = 0;
    for (; *id; id++) {
        hash = hash * 31 + (unsigned char)*id;
    }
    return &jobs->buckets[hash % ROSTER_BUCKETS];
}

/* With the lock held, as is unlist. */
static job *look_up(roster *jobs, const char *id) {
    job *j = LIST_FIRST(bucket_of(jobs, id));
    while (j && strcmp(j->record.id, id) != 0) {
        j = LIST_NEXT(j, roster_link);
    }
    return j;
}

static void unlist(roster *jobs, job *j) {
    LIST_REMOVE(j, roster_link);
    jobs->count--;
    job_drop(j);
}

void roster_clear(roster *jobs) {
    for (size_t i = 0; i < ROSTER_BUCKETS; i++) {
        for (job *j = LIST_FIRST(&jobs->buckets[i]), *next = NULL; j; j = next) {
            next = LIST_NEXT(j, roster_link);
            unlist(jobs, j);
        }
    }
}

job *roster_enter(roster *jobs, const job_record *record) {
    pthread_mutex_lock(&jobs->lock);
    job *j = look_up(jobs, record->id);
    if (!j && (j = job_create(record, NULL))) {
        struct roster_bucket *bucket = bucket_of(jobs, record->id);
        LIST_INSERT_HEAD(bucket, j, roster_link);
        jobs->count++;
    }
    j = j ? job_retain(j) : NULL;
    pthread_mutex_unlock(&jobs->lock);
    return j;
}

job *roster_find(roster *jobs, const char *id) {
    pthread_mutex_lock(&jobs->lock);
    job *j = look_up(jobs, id);
    j = j ? job_retain(j) : NULL;
    pthread_mutex_unlock(&jobs->lock);
    return j;
}

void roster_remove(roster *jobs, job *j) {
    pthread_mutex_lock(&jobs->lock);
    if (look_up(jobs, j->record.id) == j) {
        unlist(jobs, j);
    }
    pthread_mutex_unlock(&jobs->lock);
}

/* If memory runs short, some wait for the next review. */
void roster_review(roster *jobs, void (*visit)(void *context, job *j), void *context) {
    buffer held = {0};
    pthread_mutex_lock(&jobs->lock);
    for (size_t i = 0; jobs->count > 0 && i < ROSTER_BUCKETS; i++) {
        for (job *j = LIST_FIRST(&jobs->buckets[i]), *next = NULL; j; j = next) {
            next = LIST_NEXT(j, roster_link);
            if (j->references == 1) {
                unlist(jobs, j);
            } else if (buffer_reserve(&held, sizeof(job *))) {
                buffer_append(&held, &(job *){job_retain(j)}, sizeof(job *));
            }
        }
    }
    pthread_mutex_unlock(&jobs->lock);
    for (size_t i = 0; i < held.size / sizeof(job *); i++) {
        visit(context, ((job **)held.data)[i]);
        job_drop(((job **)held.data)[i]);
    }
    buffer_release(&held);
}
