#include "tests/support/inputs.h"

#include <zlib.h>

#include "solver/linalg/matrix.h"
#include "tests/support/check.h"

/* From a block of exactly its size, so that a sanitizer sees any reading past it. */
static bool feed(json_input *input, const char *text, size_t size) {
    char *copy = malloc(size ? size : 1);
    require(copy);
    memcpy(copy, text, size);
    const bool fed = splitter_feed(input->reader, copy, size, &input->error);
    free(copy);
    return fed;
}

json_input json_input_split(const char *text, size_t size, size_t first, size_t piece) {
    json_input input = {.reader = splitter_create(SIZE_MAX)};
    require(input.reader);
    bool sound = feed(&input, text, first);
    for (size_t done = first; sound && done < size; done += piece) {
        sound = feed(&input, text + done, size - done < piece ? size - done : piece);
    }
    sound = sound && splitter_finish(input.reader, &input.text, &input.error);
    require(sound == (input.error.status == 0));
    return input;
}

json_input json_input_read(const char *text) {
    return json_input_split(text, strlen(text), strlen(text), 1);
}

void json_input_release(json_input *input) {
    document_release(&input->text);
    splitter_destroy(input->reader);
}

file_input file_input_convert(const void *bytes, size_t size, dataset_options options) {
    file_input input = {0};
    buffer description = {0};
    dataset_conversion conversion = {.id = "id",
                                     .upload = file_create_nameless("/tmp"),
                                     .table = file_create_nameless("/tmp"),
                                     .options = options,
                                     .scratch_folder = "/tmp",
                                     .max_bytes = FILE_INPUT_LIMIT};
    require(conversion.table >= 0 && file_write(conversion.upload, bytes, size));
    if (dataset_convert(&conversion, &description, &input.error)) {
        require(file_map(conversion.table, &input.mapping));
        require(table_open(input.mapping.data, input.mapping.size, &input.data, &input.error));
        input.description = json_loadb(description.data, description.size, 0, NULL);
    }
    require((input.description != NULL) == (input.error.status == 0));
    buffer_release(&description);
    file_close(&conversion.upload);
    file_close(&conversion.table);
    return input;
}

file_input file_input_read(const char *text) {
    return file_input_convert(text, strlen(text), (dataset_options){0});
}

void file_input_release(file_input *input) {
    table_close(&input->data);
    file_unmap(&input->mapping);
    json_decref(input->description);
}

double cell_at(const descent_matrix *A, size_t row, size_t column) {
    require(row < A->rows && column < A->columns);
    if (!A->row_starts) {
        return A->values[row * (A->stride ? A->stride : A->columns) + column];
    }
    for (int64_t k = A->row_starts[row]; k < A->row_starts[row + 1]; k++) {
        if ((size_t)A->indices[k] == column) {
            return A->values[k];
        }
    }
    return 0;
}

static bool is_sound_cell(column_note note, double value) {
    return isnan(value)  ? note.gap > 0 || note.fault
           : note.levels ? value >= 0 && value < (double)json_array_size(note.levels)
                         : isfinite(value);
}

bool table_is_sound(const table *data) {
    for (size_t i = 0; i < data->cells.rows; i++) {
        const matrix_row row = matrix_row_at(&data->cells, i);
        for (size_t k = 0; k < row.count; k++) {
            const size_t j = row_column(row, k);
            if (j >= data->cells.columns || (k > 0 && row_column(row, k - 1) >= j) ||
                !is_sound_cell(table_note(data, j), row.values[k])) {
                return false;
            }
        }
    }
    return true;
}

void append_gzip(buffer *out, const void *bytes, size_t size) {
    z_stream stream = {.next_in = (Bytef *)bytes, .avail_in = (uInt)size};
    require(deflateInit2(&stream, 1, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY) == Z_OK);
    stream.avail_out = (uInt)deflateBound(&stream, size);
    stream.next_out = (Bytef *)buffer_reserve(out, stream.avail_out);
    require(stream.next_out && deflate(&stream, Z_FINISH) == Z_STREAM_END);
    out->size += stream.total_out;
    require(deflateEnd(&stream) == Z_OK);
}

void append_mutation(buffer *out, random_stream *stream, const char *bytes, size_t size) {
    static const char marks[] = "0123456789-+.eE,:\"\\[]{} \t\r\n#";
    buffer_append_text(out, "");
    for (size_t i = 0; i < size; i++) {
        if (random_bits(stream) % size >= 2) {
            buffer_append(out, bytes + i, 1);
            continue;
        }
        const uint64_t bits = random_bits(stream);
        const unsigned char byte = (unsigned char)(bits >> 8);
        buffer_append(out, bits & 3 ? &marks[byte % (sizeof marks - 1)] : (const char *)&byte,
                      bits & 12 ? 1 : 0);
        buffer_append(out, bytes + i, bits & 48 ? 0 : 1);
    }
}

void append_requoted(buffer *out, const char *text) {
    buffer_append_text(out, "");
    for (; *text; text++) {
        buffer_append(out, *text == '\'' ? "\"" : text, 1);
    }
}
