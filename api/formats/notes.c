#include "api/formats/notes.h"

#include <stdlib.h>
#include <string.h>

#include "api/json/writer.h"

const char *const column_kind_names[KIND_COUNT] = {"number", "text",  "identifier", "index",
                                                   "date",   "mixed", "empty"};

void write_note(buffer *list, size_t column, column_note note) {
    if (note.kind == KIND_NUMBER && note.gap == 0) {
        return;
    }
    write_open(list, NULL, '{');
    write_number(list, "column", (double)column);
    write_text(list, "kind", column_kind_names[note.kind]);
    write_number(list, "gap", (double)note.gap);
    write_text(list, "fault", note.fault);
    if (note.levels) {
        write_open(list, "levels", '[');
        for (size_t k = 0; k < json_array_size(note.levels); k++) {
            write_text(list, NULL, json_string_value(json_array_get(note.levels, k)));
        }
        write_close(list, ']');
    }
    write_close(list, '}');
}

static bool read_note(const json_t *entry, size_t columns, column_note *notes) {
    const json_int_t column = json_integer_value(json_object_get(entry, "column"));
    const char *name = json_string_value(json_object_get(entry, "kind"));
    for (column_kind kind = 0; name && column >= 0 && (size_t)column < columns && kind < KIND_COUNT;
         kind++) {
        if (strcmp(name, column_kind_names[kind]) == 0) {
            notes[column] =
                (column_note){kind, json_object_get(entry, "levels"),
                              (uint64_t)json_integer_value(json_object_get(entry, "gap")),
                              json_string_value(json_object_get(entry, "fault"))};
            return true;
        }
    }
    return false;
}

bool read_notes(const char *text, size_t size, size_t columns, json_t **json, column_note **notes,
                api_error *error) {
    json_error_t cause;
    *json = json_loadb(text, size, 0, &cause);
    *notes = calloc(columns, sizeof **notes);
    if (!*notes || (!*json && json_error_code(&cause) == json_error_out_of_memory)) {
        return refuse_for_memory(error);
    }
    bool sound = json_is_array(*json);
    for (size_t k = 0; sound && k < json_array_size(*json); k++) {
        sound = read_note(json_array_get(*json, k), columns, *notes);
    }
    return sound ||
           refuse(error, STATUS_INTERNAL,
                  "the dataset's notes on its columns are damaged; delete it and upload it again");
}
