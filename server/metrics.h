/* Counts since the start, and Prometheus's text for them. Any thread may add to them. */
#ifndef SERVER_METRICS_H
#define SERVER_METRICS_H

#include <pthread.h>
#include <stdint.h>

#include "api/buffer.h"

enum { HISTOGRAM_BUCKETS = 12, MAX_SERIES = 400 };

typedef enum { WAIT_SECONDS, SOLVE_SECONDS, REQUEST_SECONDS, HISTOGRAMS } histogram_name;
typedef enum { JOBS_TOTAL, REQUESTS_TOTAL, WEBHOOKS_TOTAL, COUNTERS } counter_name;

/* The labels are the program's own texts, which last for ever, and the third is a status. */
typedef struct {
    counter_name counter;
    const char *first;
    const char *second;
    unsigned third;
} series_name;

typedef struct {
    pthread_mutex_t lock;
    struct {
        uint64_t counts[HISTOGRAM_BUCKETS];
        double sum;
    } histograms[HISTOGRAMS];
    size_t series_count;
    struct {
        series_name name;
        uint64_t count;
    } series[MAX_SERIES];
} metrics;

void metrics_init(metrics *m);
void metrics_count(metrics *m, series_name name);
void metrics_observe(metrics *m, histogram_name name, double seconds);

void write_metrics(buffer *out, metrics *m);

/* It is left out if the value is negative. */
void write_gauge(buffer *out, const char *name, const char *help, double value);

#endif
