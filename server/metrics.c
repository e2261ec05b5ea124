#include "server/metrics.h"

#include <math.h>
#include <string.h>

static const double bucket_tops[HISTOGRAM_BUCKETS] = {0.001, 0.005, 0.025, 0.1,  0.5,   2.5,
                                                      10,    60,    300,   1800, 10800, INFINITY};

static const struct {
    const char *name;
    const char *help;
} histograms[HISTOGRAMS] =
    {
        {"descentd_job_wait_seconds", "From a job's submission to its start."},
        {"descentd_job_solve_seconds", "From a job's start to its end."},
        {"descentd_http_request_duration_seconds",
         "From a request's headers to its reply, less any wait for a job."},
},
  counters[COUNTERS] = {
      {"descentd_jobs_total", "Jobs that this daemon has ended."},
      {"descentd_http_requests_total", "Requests, by route and status; 0 is no reply."},
      {"descentd_webhook_calls_total", "Calls to webhooks."},
};

static bool is_same_text(const char *a, const char *b) {
    return a == b || (a && b && strcmp(a, b) == 0);
}

static void add(metrics *m, series_name name, uint64_t amount) {
    pthread_mutex_lock(&m->lock);
    size_t i = 0;
    for (; i < m->series_count; i++) {
        const series_name *known = &m->series[i].name;
        if (known->counter == name.counter && known->third == name.third &&
            is_same_text(known->first, name.first) && is_same_text(known->second, name.second)) {
            break;
        }
    }
    if (i < MAX_SERIES) {
        m->series_count += i == m->series_count;
        m->series[i].name = name;
        m->series[i].count += amount;
    }
    pthread_mutex_unlock(&m->lock);
}

/* A series that starts at 0 shows its first event as a rise. */
void metrics_init(metrics *m) {
    *m = (metrics){.lock = PTHREAD_MUTEX_INITIALIZER};
    for (int status = DESCENT_OPTIMAL; status <= DESCENT_INFEASIBLE; status++) {
        add(m, (series_name){JOBS_TOTAL, .first = descent_status_name((descent_status)status)}, 0);
    }
    add(m, (series_name){JOBS_TOTAL, .first = "failed"}, 0);
}

void metrics_count(metrics *m, series_name name) {
    add(m, name, 1);
}

void metrics_observe(metrics *m, histogram_name name, double seconds) {
    size_t bucket = 0;
    while (seconds > bucket_tops[bucket]) {
        bucket++;
    }
    pthread_mutex_lock(&m->lock);
    m->histograms[name].counts[bucket]++;
    m->histograms[name].sum += fmax(seconds, 0);
    pthread_mutex_unlock(&m->lock);
}

/* ---- As text ---- */

static void write_heading(buffer *out, const char *name, const char *help, const char *type) {
    buffer_format(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

void write_gauge(buffer *out, const char *name, const char *help, double value) {
    if (value >= 0) {
        write_heading(out, name, help, "gauge");
        buffer_format(out, "%s %.15g\n", name, value);
    }
}

static void write_counter(buffer *out, const metrics *m, counter_name counter) {
    write_heading(out, counters[counter].name, counters[counter].help, "counter");
    for (size_t i = 0; i < m->series_count; i++) {
        const series_name *name = &m->series[i].name;
        const unsigned long long count = m->series[i].count;
        if (name->counter == counter && counter == REQUESTS_TOTAL) {
            buffer_format(out, "%s{method=\"%s\",route=\"%s\",code=\"%u\"} %llu\n",
                          counters[counter].name, name->first, name->second, name->third, count);
        } else if (name->counter == counter) {
            buffer_format(out, "%s{outcome=\"%s\"} %llu\n", counters[counter].name, name->first,
                          count);
        }
    }
}

static void write_histogram(buffer *out, const metrics *m, histogram_name which) {
    const char *name = histograms[which].name;
    unsigned long long count = 0;
    write_heading(out, name, histograms[which].help, "histogram");
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++) {
        char top[20];
        text_format(top, sizeof top, "%g", bucket_tops[i]);
        count += m->histograms[which].counts[i];
        buffer_format(out, "%s_bucket{le=\"%s\"} %llu\n", name,
                      isinf(bucket_tops[i]) ? "+Inf" : top, count);
    }
    buffer_format(out, "%s_sum %.15g\n%s_count %llu\n", name, m->histograms[which].sum, name,
                  count);
}

void write_metrics(buffer *out, metrics *m) {
    pthread_mutex_lock(&m->lock);
    for (counter_name counter = 0; counter < COUNTERS; counter++) {
        write_counter(out, m, counter);
    }
    for (histogram_name name = 0; name < HISTOGRAMS; name++) {
        write_histogram(out, m, name);
    }
    pthread_mutex_unlock(&m->lock);
}
