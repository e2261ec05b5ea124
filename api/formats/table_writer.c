#include "api/formats/table_writer.h"

#include <math.h>
#include <string.h>
#include <unistd.h>

#include "api/file.h"

enum { PENDING_BYTES = 256 << 10, UNSYNCED_BYTES = 8 << 20 };

static bool cannot_write(const table_writer *writer) {
    return refuse_for_errno(writer->error, "store the dataset");
}

static bool flush(table_writer *writer, section_writer *section) {
    if (section->file < 0) {
        section->file = file_create_nameless(writer->scratch_folder);
    }
    if (section->file < 0 ||
        !file_write(section->file, section->pending.data, section->pending.size)) {
        return cannot_write(writer);
    }
    if (section == &writer->sections[SECTION_VALUES] &&
        section->size % UNSYNCED_BYTES < section->pending.size) {
        file_start_sync(section->file);
    }
    section->pending.size = 0;
    return true;
}

bool table_writer_start(table_writer *writer, int file, const char *scratch_folder,
                        api_error *error) {
    *writer = (table_writer){.scratch_folder = scratch_folder, .error = error};
    for (size_t i = 0; i < SECTION_COUNT; i++) {
        writer->sections[i].file = i == SECTION_VALUES ? file : -1;
    }
    return table_writer_add(writer, SECTION_VALUES, &(table_header){0}, sizeof(table_header));
}

bool table_writer_add(table_writer *writer, table_section which, const void *data, size_t size) {
    section_writer *section = &writer->sections[which];
    buffer_append(&section->pending, data, size);
    section->size += size;
    if (section->pending.failed) {
        return refuse_for_memory(writer->error);
    }
    return section->pending.size < PENDING_BYTES || flush(writer, section);
}

bool table_writer_add_values(table_writer *writer, const double *values, size_t count) {
    for (size_t k = 0; k < count; k++) {
        writer->nonzeros += fabs(values[k]) > 0;
    }
    return table_writer_add(writer, SECTION_VALUES, values, count * sizeof *values);
}

static bool append_piece(table_writer *writer, table_section which, void *data, size_t size) {
    for (size_t k = 0; which == SECTION_INDICES && k < size / sizeof(int32_t); k++) {
        ((int32_t *)data)[k] -= writer->index_base;
    }
    return table_writer_add(writer, SECTION_VALUES, data, size);
}

static bool append_section(table_writer *writer, table_section which) {
    section_writer *section = &writer->sections[which];
    if (section->file < 0) {
        return append_piece(writer, which, section->pending.data, section->pending.size);
    }
    bool copied = flush(writer, section);
    for (uint64_t done = 0; copied && done < section->size; done += PENDING_BYTES) {
        const size_t size =
            section->size - done < PENDING_BYTES ? section->size - done : PENDING_BYTES;
        copied = (file_read_at(section->file, done, section->pending.data, size) ||
                  cannot_write(writer)) &&
                 append_piece(writer, which, section->pending.data, size);
    }
    return copied;
}

bool table_writer_finish(table_writer *writer) {
    static const char padding[TABLE_ALIGNMENT];
    section_writer *whole = &writer->sections[SECTION_VALUES];
    table_header header = {.version = TABLE_VERSION,
                           .rows = writer->rows,
                           .columns = writer->columns,
                           .sections = {{sizeof header, whole->size - sizeof header}}};
    memcpy(header.magic, TABLE_MAGIC, sizeof header.magic);
    for (table_section which = SECTION_VALUES + 1; which < SECTION_COUNT; which++) {
        if (!table_writer_add(writer, SECTION_VALUES, padding, -whole->size % TABLE_ALIGNMENT)) {
            return false;
        }
        header.sections[which].offset = whole->size;
        header.sections[which].size = writer->sections[which].size;
        if (!append_section(writer, which)) {
            return false;
        }
    }
    return flush(writer, whole) &&
           ((file_rewind(whole->file) && file_write(whole->file, &header, sizeof header)) ||
            cannot_write(writer));
}

bool table_writer_restart(table_writer *writer) {
    const int file = writer->sections[SECTION_VALUES].file;
    table_writer_release(writer);
    return ((ftruncate(file, 0) == 0 && file_rewind(file)) || cannot_write(writer)) &&
           table_writer_start(writer, file, writer->scratch_folder, writer->error);
}

void table_writer_release(table_writer *writer) {
    for (size_t i = 0; i < SECTION_COUNT; i++) {
        buffer_release(&writer->sections[i].pending);
        if (i != SECTION_VALUES) {
            file_close(&writer->sections[i].file);
        }
    }
}
