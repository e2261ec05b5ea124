/* A fresh daemon's peak resident memory, over taking in some data and solving on it. */
#include <stdio.h>

#include "api/json/writer.h"
#include "solver/linalg/matrix.h"
#include "tests/support/check.h"
#include "tests/support/daemon.h"
#include "tests/support/race.h"
#include "tests/support/samples.h"

typedef enum { SENT_INLINE, SENT_AS_CSV, SENT_AS_LIBSVM } delivery;

static double peak_bytes(const test_daemon *d) {
    char line[200];
    text_format(line, sizeof line, "/proc/%d/status", (int)d->pid);
    FILE *status = fopen(line, "r");
    require(status);
    while (fgets(line, sizeof line, status) && strncmp(line, "VmHWM:", 6) != 0) {
    }
    require(fclose(status) == 0);
    return 1024 * strtod(line + 6, NULL);
}

static void write_file(buffer *file, const descent_matrix *A, const double *b, delivery how) {
    for (size_t i = 0; i < A->rows; i++) {
        const matrix_row row = matrix_row_at(A, i);
        buffer_format(file, "%g", b[i]);
        for (size_t j = 0; j < row.count; j++) {
            if (how == SENT_AS_CSV) {
                write_number(file, NULL, round(1e4 * row.values[j]) / 1e4);
            } else if (row.values[j] != 0) {
                buffer_format(file, " %zu:%.4f", j + 1, row.values[j]);
            }
        }
        buffer_append_text(file, "\n");
    }
}

static void write_data(buffer *job, const test_daemon *d, const descent_matrix *A, const double *b,
                       delivery how) {
    if (how == SENT_INLINE) {
        write_numbers(job, "b", b, A->rows);
        write_open(job, "A", '[');
        for (size_t i = 0; i < A->rows; i++) {
            write_numbers(job, NULL, matrix_row_at(A, i).values, A->columns);
        }
        write_close(job, ']');
        return;
    }
    buffer file = {0};
    write_file(&file, A, b, how);
    http_reply reply = http_call(d, (http_request){.path = "/v1/datasets", .body = file.data});
    write_text(job, "dataset", text_at(reply.json, "id"));
    write_raw(job, "target", how == SENT_AS_CSV ? "0" : "null");
    http_reply_release(&reply);
    buffer_release(&file);
}

static void measure(const char *what, const char *fields, size_t rows, size_t columns,
                    delivery how) {
    test_daemon d = {0};
    daemon_start(&d, NULL);
    arena memory = {0};
    random_stream stream = {1};
    const bool sparse = how == SENT_AS_LIBSVM;
    const descent_matrix A = sample_matrix(&memory, &stream, rows, columns, sparse ? 0.05 : 1);
    buffer job = {0};
    buffer_format(&job, "{\"problem\":{\"type\":\"fit\",%s", fields);
    write_data(&job, &d, &A, sample_targets(&memory, &stream, &A, true), how);
    buffer_append_text(&job, "}}");
    http_reply reply = http_call(&d, (http_request){.path = "/v1/jobs?wait=100", .body = job.data});
    assert_contains(reply.body.data, "\"status\":\"optimal\"");
    const descent_matrix stored = sparse ? sparse_copy(&memory, &A) : A;
    const double data = (double)(matrix_bytes(&stored) + rows * sizeof(double));
    char label[100];
    text_format(label, sizeof label, "%s, %.0f MB", what, data / 1e6);
    report_ratio(label, (peak_bytes(&d) - 30e6) / data, "<= 2.2");
    http_reply_release(&reply);
    buffer_release(&job);
    arena_release(&memory);
    daemon_finish(&d);
}

int main(void) {
    printf("The daemon's peak memory, less 30 MB, over the data's binary size\n");
    measure("least squares, 4,000 x 2,000, inline", "\"l2\":0", 4000, 2000, SENT_INLINE);
    measure("least squares, 2,100 x 2,000, inline", "\"l2\":0", 2100, 2000, SENT_INLINE);
    measure("logistic, 200,000 x 50, CSV", "\"loss\":\"logistic\"", 200000, 50, SENT_AS_CSV);
    measure("l2 logistic, 20,000 x 3,000, LIBSVM", "\"loss\":\"logistic\",\"l2\":1e-4", 20000, 3000,
            SENT_AS_LIBSVM);
    return 0;
}
