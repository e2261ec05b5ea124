/* Reading a job with a 40 MB inline matrix: ours, in the pieces that HTTP delivers, and jansson. */
#include <stdio.h>

#include "api/job/job.h"
#include "api/json/splitter.h"
#include "api/json/writer.h"
#include "solver/linalg/vector.h"
#include "tests/support/check.h"
#include "tests/support/race.h"
#include "tests/support/samples.h"

enum { ROWS = 2000, COLUMNS = 1000, PIECE = 64 * 1024 };

static void read_with_splitter(void *context) {
    const buffer *body = context;
    splitter *s = splitter_create(SIZE_MAX);
    api_error error;
    require(s);
    for (size_t at = 0; at < body->size; at += PIECE) {
        require(splitter_feed(s, body->data + at, smaller(PIECE, body->size - at), &error));
    }
    document text;
    job_spec job;
    require(splitter_finish(s, &text, &error) && job_read(&text, NULL, &job, &error));
    job_release(&job);
    document_release(&text);
    splitter_destroy(s);
}

static void read_with_jansson(void *context) {
    const buffer *body = context;
    json_t *root = json_loadb(body->data, body->size, 0, NULL);
    require(root);
    json_decref(root);
}

int main(void) {
    arena memory = {0};
    random_stream stream = {1};
    const descent_matrix A = sample_matrix(&memory, &stream, ROWS, COLUMNS, 1);
    buffer body = {0};
    buffer_append_text(&body, "{\"problem\":{\"type\":\"least_squares\",\"A\":[");
    for (size_t i = 0; i < ROWS; i++) {
        write_numbers(&body, NULL, A.values + i * COLUMNS, COLUMNS);
    }
    write_close(&body, ']');
    write_numbers(&body, "b", sample_vector(&memory, &stream, ROWS), ROWS);
    buffer_append_text(&body, "}}");
    require(!body.failed);
    rival rivals[] = {{read_with_splitter, &body, 0}, {read_with_jansson, &body, 0}};
    race(rivals, COUNT(rivals), 7);
    printf("A job of %.0f MB of JSON: read and validated in %.0f ms\n", (double)body.size / 1e6,
           1e3 * rivals[0].seconds);
    report_ratio("speed against jansson", rivals[1].seconds / rivals[0].seconds, ">= 10");
    buffer_release(&body);
    arena_release(&memory);
    return 0;
}
