#include "api/formats/dataset.h"

#include <string.h>

#include "api/formats/readers.h"
#include "api/json/writer.h"

typedef struct {
    const char *name;
    bool (*recognise)(span start); /* NULL for the last, which takes what is left */
    bool (*read)(reading *r);
} format;

static const format formats[] = {
    {"npy", looks_like_npy, read_npy}, {"mps", looks_like_mps, read_mps},
    {"qps", looks_like_mps, read_mps}, {"libsvm", looks_like_libsvm, read_libsvm},
    {"csv", NULL, read_csv},
};

enum { FORMAT_COUNT = sizeof formats / sizeof *formats };

void warn(reading *r, const char *pattern, ...) {
    char text[600];
    va_list arguments;
    va_start(arguments, pattern);
    text_format_list(text, sizeof text, pattern, arguments);
    va_end(arguments);
    write_text(&r->warnings, NULL, text);
}

static bool is_readable(span start, api_error *error) {
    static const struct {
        const char *signature;
        const char *advice;
    } foreign[] = {
        {"\x28\xb5\x2f\xfd", "is compressed with zstd; expand it, or use gzip"},
        {"PK\x03\x04", "is a workbook or a zip archive; export the sheet with File, Save As, CSV, "
                       "or unzip the one file"},
        {"\xd0\xcf\x11\xe0", "is an Excel workbook; export the sheet with File, Save As, CSV"},
        {"PAR1\x15",
         "is Parquet; export it as CSV, as pandas.read_parquet(FILE).to_csv(\"data.csv\") does"},
        {"ARROW1", "is Feather; export it as CSV"},
        {"\x89HDF", "is HDF5; export an array as NPY, or a table as CSV"},
        {"<?xml", "is XML; export it as CSV"},
        {"<!DOCTYPE", "is a web page; send the data file itself"},
        {"{\"", "is JSON; send a job to /v1/jobs, or export a table as CSV"},
        {"[{", "is JSON; export the table as CSV"},
        {"[[", "is JSON; give a matrix inline in a job, or export it as CSV"},
        {"--------", "looks like a form without its Content-Type; use curl -F file=@FILE, or "
                     "--data-binary @FILE"},
    };
    for (size_t i = 0; i < sizeof foreign / sizeof *foreign; i++) {
        const size_t length = strlen(foreign[i].signature);
        if (span_size(start) >= length && memcmp(start.start, foreign[i].signature, length) == 0) {
            return refuse(error, STATUS_INVALID, "the file %s", foreign[i].advice);
        }
    }
    return looks_like_npy(start) || !memchr(start.start, '\0', span_size(start)) ||
           refuse(error, STATUS_INVALID,
                  "the file is neither text nor NPY; send CSV, LIBSVM, NPY or MPS, plain or "
                  "compressed");
}

static bool check_options(const reading *r, const format *chosen) {
    const dataset_options *given = &r->options;
    const char *name = given->header      ? "header"
                       : given->separator ? "separator"
                       : given->decimal   ? "decimal"
                       : given->skip      ? "skip"
                       : given->text      ? "text"
                                          : NULL;
    return !name || chosen->read == read_csv ||
           refuse(r->error, STATUS_INVALID,
                  "?%s= is for CSV, and this file is %s; remove it, or add ?format=csv", name,
                  chosen->name);
}

static const format *choose_format(reading *r) {
    span start;
    if (!source_peek(&r->in, &start)) {
        if (r->error->status == 0) {
            refuse(r->error, STATUS_INVALID,
                   "the file is empty; send it as the body, as in curl --data-binary @FILE");
        }
        return NULL;
    }
    suggestion known = {.given = r->options.format ? r->options.format : ""};
    for (const format *f = formats; f < formats + FORMAT_COUNT; f++) {
        if (r->options.format ? strcmp(f->name, r->options.format) == 0
                              : !f->recognise || f->recognise(start)) {
            return is_readable(start, r->error) ? f : NULL;
        }
        suggestion_offer(&known, f->name);
    }
    refuse(r->error, STATUS_INVALID, "unknown format \"%.60s\"; %s", known.given,
           suggestion_advice(&known));
    return NULL;
}

static bool check_size(const reading *r) {
    if (r->out.rows == 0 && r->out.sections[SECTION_PROGRAM].size == 0) {
        return refuse(r->error, STATUS_INVALID, "the file has no rows of data%s",
                      r->in.line_number == 1
                          ? ", only one line; if curl -d took out the line ends, use --data-binary"
                          : "");
    }
    return (r->out.rows <= MAX_ROWS && r->out.columns >= 1 && r->out.columns <= MAX_COLUMNS) ||
           refuse(r->error, STATUS_INVALID,
                  "the file has %llu rows and %llu columns; it may have from 1 to %d and %d",
                  (unsigned long long)r->out.rows, (unsigned long long)r->out.columns, MAX_ROWS,
                  MAX_COLUMNS);
}

static bool describe(reading *r, const char *id, const format *chosen, buffer *out) {
    if (r->in.line_number == 1) {
        warn(r, "the file is one line; if curl -d took out the line ends, use --data-binary");
    }
    write_open(out, NULL, '{');
    write_text(out, "id", id);
    write_text(out, "format", r->format ? r->format : chosen->name);
    write_number(out, "rows", (double)r->out.rows);
    write_number(out, "columns", (double)r->out.columns);
    write_number(out, "nonzeros", (double)r->out.nonzeros);
    write_raw(out, "column_names", r->names.data ? r->names.data : "null");
    if (r->guesses.size > 0) {
        write_raw(out, NULL, r->guesses.data);
    }
    write_open(out, "warnings", '[');
    buffer_append(out, r->warnings.data, r->warnings.size);
    write_close(out, ']');
    write_close(out, '}');
    return !(out->failed || r->names.failed || r->warnings.failed || r->guesses.failed) ||
           refuse_for_memory(r->error);
}

bool dataset_convert(const dataset_conversion *request, buffer *description, api_error *error) {
    reading r = {.options = request->options,
                 .max_memory = request->max_memory,
                 .cores = request->cores,
                 .error = error};
    error->status = 0;
    const bool open = table_writer_start(&r.out, request->table, request->scratch_folder, error) &&

                      source_open(&r.in, request->upload, r.options.encoding, request->max_bytes,
                                  request->abandon, error);
    const format *chosen = open ? choose_format(&r) : NULL;
    const bool converted = chosen && check_options(&r, chosen) && chosen->read(&r) &&
                           check_size(&r) && table_writer_finish(&r.out) &&
                           describe(&r, request->id, chosen, description);
    source_close(&r.in);
    table_writer_release(&r.out);
    buffer_release(&r.names);
    buffer_release(&r.warnings);
    buffer_release(&r.guesses);
    return converted;
}
