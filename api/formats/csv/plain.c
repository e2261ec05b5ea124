/* Plain lines are taken a block at a time. Idle cores read its pieces, while one of them writes out
 * the block before. */
#include <string.h>

#include "api/formats/csv/csv.h"
#include "solver/support/cores.h"

enum { BLOCK_BYTES = 2 << 20, PIECES = 16 };

typedef struct {
    span rest; /* whole lines; once read, those from the first that is not plain */
    buffer values;
} piece;

typedef struct {
    const csv_layout *layout;
    table_writer *out;
    piece *fresh;
    const piece *ready;
    size_t ready_count;
} block_work;

const char *csv_plain_row(const csv_layout *layout, const char *at, const char *end, double *row) {
    const char separator = layout->separator;
    for (size_t j = 0; j < layout->width; j++) {
        at = read_finite(separator == ' ' ? skip_blanks(at, end) : at, end, row + j);
        if (!at || (j + 1 < layout->width && (at == end || *at++ != separator))) {
            return NULL;
        }
    }
    return at;
}

static void read_piece(const csv_layout *layout, piece *shared) {
    const size_t size = layout->width * sizeof(double);
    piece p = *shared; /* or threads would fight over its cache line */
    for (p.values.size = 0; span_size(p.rest) > 0; p.values.size += size) {
        double *row = (double *)buffer_reserve(&p.values, size);
        const char *end = row ? csv_plain_row(layout, p.rest.start, p.rest.end, row) : NULL;
        if (!end || *(end += *end == '\r') != '\n') {
            break;
        }
        p.rest.start = end + 1;
    }
    *shared = p;
}

static void work_on(const void *context, size_t index) {
    const block_work *work = context;
    if (index > 0) {
        read_piece(work->layout, work->fresh + index - 1);
    }
    for (size_t k = 0; index == 0 && k < work->ready_count && work->out->error->status == 0; k++) {
        const buffer *values = &work->ready[k].values;
        table_writer_add_values(work->out, (const double *)values->data,
                                values->size / sizeof(double));
    }
}

static void cut_into_pieces(span block, piece *pieces) {
    for (size_t k = 0; k < PIECES; k++) {
        const char *feed = memrchr(block.start, '\n', span_size(block) / (PIECES - k));
        pieces[k].rest = (span){block.start, feed ? feed + 1 : block.start};
        block.start = pieces[k].rest.end;
    }
}

/* Accepts the pieces up to the first that stopped short. Returns whether to go on. */
static bool accept_pieces(reading *r, block_work *work, span block) {
    const piece *last = work->ready = work->fresh;
    size_t rows = 0;
    for (;; last++) {
        rows += last->values.size / sizeof(double) / work->layout->width;
        if (span_size(last->rest) > 0 || last + 1 == work->ready + PIECES) {
            break;
        }
    }
    work->ready_count = (size_t)(last - work->ready) + 1;
    source_pass(&r->in, (size_t)(last->rest.start - block.start), rows);
    r->out.rows += rows;
    return rows > 0 && span_size(last->rest) == 0;
}

uint64_t csv_read_plain_rows(csv_reader *c) {
    reading *r = c->r;
    const uint64_t before = r->out.rows;
    piece pieces[2][PIECES] = {0};
    block_work work = {&c->layout, .out = &r->out};
    cores_enter(r->cores);
    span block;
    for (size_t turn = 0, more = true;
         more && r->error->status == 0 && source_peek_lines(&r->in, BLOCK_BYTES, &block); turn++) {
        cut_into_pieces(block, work.fresh = pieces[turn % 2]);
        cores_run(r->cores, 1 + PIECES, work_on, &work);
        more = accept_pieces(r, &work, block);
    }
    cores_leave(r->cores);
    work_on(&work, 0);
    for (size_t k = 0; k < PIECES; k++) {
        buffer_release(&pieces[0][k].values);
        buffer_release(&pieces[1][k].values);
    }
    return r->out.rows - before;
}
