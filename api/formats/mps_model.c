#include "api/formats/mps_model.h"

#include <stdlib.h>
#include <string.h>

#include "api/json/writer.h"

static const char *name_at(const mps_names *names, size_t index) {
    const char *name = names->texts.data;
    while (index-- > 0) {
        name += strlen(name) + 1;
    }
    return name;
}

/* ---- Matrices ---- */

static int compare_places(const void *first, const void *second) {
    const mps_entry *a = first;
    const mps_entry *b = second;
    return a->row != b->row ? a->row - b->row : a->column - b->column;
}

static size_t entry_count(const buffer *entries) {
    return entries->size / sizeof(mps_entry);
}

static bool sort_entries(const mps_model *model, buffer *entries, const mps_names *rows,
                         api_error *error) {
    mps_entry *all = (mps_entry *)entries->data;
    if (all) {
        qsort(all, entry_count(entries), sizeof *all, compare_places);
    }
    for (size_t k = 1; all && k < entry_count(entries); k++) {
        if (compare_places(all + k - 1, all + k) == 0) {
            const bool rising = all[k - 1].line < all[k].line;
            return refuse(error, STATUS_INVALID,
                          "line %zu: the entry for \"%.40s\" and \"%.40s\" was already given on "
                          "line %zu; keep one%s",
                          all[k - !rising].line, name_at(&model->columns, (size_t)all[k].column),
                          name_at(rows, (size_t)all[k].row), all[k - rising].line,
                          rows == &model->columns ? ", or use QMATRIX for both triangles" : "");
        }
    }
    return true;
}

static bool check_mirrored(const mps_model *model, api_error *error) {
    const mps_entry *all = (const mps_entry *)model->quadratic.data;
    const size_t count = entry_count(&model->quadratic);
    for (const mps_entry *entry = all; all && entry < all + count; entry++) {
        const mps_entry place = {entry->column, .column = entry->row};
        const mps_entry *mirror = bsearch(&place, all, count, sizeof *all, compare_places);
        if (entry->value != (mirror ? mirror->value : 0)) {
            return refuse(error, STATUS_INVALID,
                          "line %zu: QMATRIX is not symmetric: the mirror of this entry is %.17g; "
                          "give both triangles, or use QUADOBJ for one",
                          entry->line, mirror ? mirror->value : 0);
        }
    }
    return true;
}

/* The three sections are those from `values` on. */
static bool write_matrix(table_writer *out, const buffer *entries, size_t rows,
                         table_section values) {
    const mps_entry *all = (const mps_entry *)entries->data;
    int64_t written = 0;
    bool sound = table_writer_add(out, values + 2, &written, sizeof written);
    for (size_t i = 0, k = 0; sound && i < rows; i++) {
        for (; sound && k < entry_count(entries) && (size_t)all[k].row == i; k++) {
            sound = table_writer_add(out, values, &all[k].value, sizeof(double)) &&
                    table_writer_add(out, values + 1, &all[k].column, sizeof(int32_t));
            out->nonzeros += values == SECTION_VALUES && all[k].value != 0;
            written++;
        }
        sound = sound && table_writer_add(out, values + 2, &written, sizeof written);
    }
    return sound;
}

/* ---- Bounds ---- */

static bool is_interval(double lower, double upper) {
    return lower <= upper && lower < INFINITY && upper > -INFINITY;
}

/* The format lets a negative upper bound remove the default lower one. */
static bool settle_columns(mps_model *model, reading *r) {
    bool warned = false;
    for (size_t j = 0; j < model->columns.count; j++) {
        mps_column *column = mps_column_at(model, (int64_t)j);
        if (isnan(column->lower) && column->upper < 0 && !warned) {
            warn(r, "line %zu: a variable with a negative UP and no LO is given no lower bound",
                 column->line);
            warned = true;
        }
        column->cost = isnan(column->cost) ? 0 : column->cost;
        column->lower = !isnan(column->lower) ? column->lower : column->upper < 0 ? -INFINITY : 0;
        column->upper = isnan(column->upper) ? INFINITY : column->upper;
        if (!is_interval(column->lower, column->upper)) {
            return refuse(r->error, STATUS_INVALID,
                          "line %zu: \"%.40s\" must lie from %g to %g, and no number does",
                          column->line, name_at(&model->columns, j), column->lower, column->upper);
        }
    }
    return true;
}

static double row_bound(const mps_row *row, bool upper) {
    const double side = isnan(row->side) ? 0 : row->side;
    const double outward = upper ? 1 : -1;
    if (row->type == 'E') {
        return outward * row->range > 0 ? side + row->range : side;
    }
    return (row->type == 'L') == upper ? side
           : isnan(row->range)         ? outward * INFINITY
                                       : side + outward * fabs(row->range);
}

static bool check_rows(const mps_model *model, api_error *error) {
    for (size_t i = 0; i < model->rows.count; i++) {
        const mps_row *row = mps_row_at(model, (int64_t)i);
        if (!is_interval(row_bound(row, false), row_bound(row, true))) {
            return refuse(
                error, STATUS_INVALID,
                "line %zu: no number meets the row \"%.40s\"; give it a finite right-hand side",
                row->line, name_at(&model->rows, i));
        }
    }
    return true;
}

static bool write_vectors(const mps_model *model, table_writer *out) {
    const double head[] = {model->maximize, isnan(model->constant) ? 0 : model->constant};
    bool sound = table_writer_add(out, SECTION_PROGRAM, head, sizeof head);
    for (size_t n = 0; sound && n < 3 * model->columns.count; n++) {
        const mps_column *column = mps_column_at(model, (int64_t)(n % model->columns.count));
        const double parts[] = {column->cost, column->lower, column->upper};
        sound =
            table_writer_add(out, SECTION_PROGRAM, parts + n / model->columns.count, sizeof *parts);
    }
    for (size_t n = 0; sound && n < 2 * model->rows.count; n++) {
        const double bound =
            row_bound(mps_row_at(model, (int64_t)(n % model->rows.count)), n >= model->rows.count);
        sound = table_writer_add(out, SECTION_PROGRAM, &bound, sizeof bound);
    }
    return sound;
}

static bool write_names(const mps_model *model, reading *r) {
    const buffer *texts = &model->columns.texts;
    write_open(&r->names, NULL, '[');
    for (size_t at = 0; at < texts->size; at += strlen(texts->data + at) + 1) {
        write_text(&r->names, NULL, texts->data + at);
    }
    write_close(&r->names, ']');
    return table_writer_add(&r->out, SECTION_NAMES, texts->data, texts->size) &&
           table_writer_add(&r->out, SECTION_ROW_NAMES, model->rows.texts.data,
                            model->rows.texts.size);
}

bool mps_model_write(mps_model *model, reading *r) {
    const bool quadratic = model->quadratic.size > 0;
    r->format = quadratic ? "qps" : "mps";
    r->out.rows = model->rows.count;
    r->out.columns = model->columns.count;
    return sort_entries(model, &model->entries, &model->rows, r->error) &&
           sort_entries(model, &model->quadratic, &model->columns, r->error) &&
           check_mirrored(model, r->error) && settle_columns(model, r) &&
           check_rows(model, r->error) &&
           write_matrix(&r->out, &model->entries, model->rows.count, SECTION_VALUES) &&
           (!quadratic ||
            write_matrix(&r->out, &model->quadratic, model->columns.count, SECTION_P_VALUES)) &&
           write_vectors(model, &r->out) && write_names(model, r);
}

static void release_names(mps_names *names) {
    json_decref(names->numbers);
    buffer_release(&names->texts);
    buffer_release(&names->records);
}

void mps_model_release(mps_model *model) {
    release_names(&model->rows);
    release_names(&model->columns);
    buffer_release(&model->entries);
    buffer_release(&model->quadratic);
}
