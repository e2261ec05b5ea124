#include "solver/problems/formula/terms.h"

#include <math.h>

#include "solver/linalg/matrix.h"
#include "solver/problems/formula/operations.h"
#include "solver/problems/formula/tokens.h"

/* It keeps one evaluation, which cannot be interrupted, to about a second. */
static const double MAX_MATRIX_ENTRIES = 1e9;

term term_of_number(double number) {
    return (term){.known = true, .number = number, .place.count = 1};
}

term term_of_symbol(const symbol *found) {
    const descent_symbol *given = found->given;
    if (given->rank == 2) {
        return (term){.known = true, .number = 1, .place.count = 1, .matrix = &given->value};
    }
    return found->place.count > 0 ? (term){.place = found->place, .list = given->rank == 1}
                                  : term_of_number(given->value.values[0]);
}

static bool is_number(const term *part) {
    return !part->list && !part->matrix;
}

static size_t rows_of(const term *matrix) {
    return matrix->transposed ? matrix->matrix->columns : matrix->matrix->rows;
}

static size_t columns_of(const term *matrix) {
    return matrix->transposed ? matrix->matrix->rows : matrix->matrix->columns;
}

typedef struct {
    char text[64];
} description;

static description described(const term *part) {
    description shape = {"a number"};
    if (part->matrix) {
        text_format(shape.text, sizeof shape.text, "a %zu by %zu matrix", rows_of(part),
                    columns_of(part));
    } else if (part->list) {
        text_format(shape.text, sizeof shape.text, "a list of %zu", part->place.count);
    }
    return shape;
}

/* ---- The tape ---- */

/* The step comes with the count of its output, and is given `owned` slots from where that starts.
 */
static bool emit(tape_builder *builder, instruction step, size_t owned, term *result) {
    tape *code = &builder->code;
    if (code->count == builder->capacity ||
        owned > DESCENT_MAX_FORMULA_NUMBERS - code->slot_count) {
        return reject_at(builder->error, step.position,
                         "by here the formula's parts hold more than the limit of %d numbers; use "
                         "shorter lists, or fewer operations on them",
                         DESCENT_MAX_FORMULA_NUMBERS);
    }
    step.out.first = code->slot_count;
    step.out.varies = step.left.varies || step.right.varies;
    code->slot_count += owned;
    code->instructions[code->count++] = step;
    result->known = false;
    result->place = step.out;
    return true;
}

static bool give_place(tape_builder *builder, size_t position, term *part) {
    const instruction step = {OPERATION_NUMBER, .out.count = 1, .number = part->number,
                              .position = position};
    return !part->known || emit(builder, step, 1, part);
}

/* ---- Operations ---- */

static bool fold(tape_builder *builder, size_t position, operation which, term *left,
                 const term *right) {
    left->number = operation_value(which, left->number, right ? right->number : 0);
    return isfinite(left->number) ||
           reject_at(builder->error, position,
                     "this is %s, whatever the variables; check the numbers that it uses",
                     isnan(left->number) ? "undefined" : "infinite");
}

/* Blind to matrices, so that it serves for their factors too. */
static bool apply_to_entries(tape_builder *builder, size_t position, operation which, term *left,
                             const term *right) {
    if (left->known && (!right || right->known)) {
        return fold(builder, position, which, left, right);
    }
    term other = right ? *right : (term){0};
    if (left->list && other.list && left->place.count != other.place.count) {
        return reject_at(builder->error, position,
                         "found %s and %s; make their lengths equal, or one of them a number",
                         described(left).text, described(&other).text);
    }
    if (!give_place(builder, position, left) || !give_place(builder, position, &other)) {
        return false;
    }
    const size_t count = other.list ? other.place.count : left->place.count;
    const instruction step = {which, left->place, other.place, .out.count = count,
                              .position = position};
    left->list |= other.list;
    return emit(builder, step, count, left);
}

/* norm2(v)^2 has a Hessian at 0 although norm2 has none, so it becomes a sum of squares. */
static bool apply_square(tape_builder *builder, size_t position, term *base) {
    const tape *code = &builder->code;
    instruction *last = code->count > 0 ? &code->instructions[code->count - 1] : NULL;
    if (last && last->which == OPERATION_NORM2 && !base->known &&
        last->out.first == base->place.first) {
        last->which = OPERATION_SQUARES;
        return true;
    }
    return apply_to_entries(builder, position, OPERATION_SQUARE, base, NULL);
}

/* A number counts as a list of one. */
static bool apply_reduction(tape_builder *builder, size_t position, operation which, term *list) {
    if (!give_place(builder, position, list)) {
        return false;
    }
    const instruction step = {which, list->place, .out.count = 1, .position = position};
    list->list = false;
    return emit(builder, step, step.left.count, list);
}

static bool apply_to_matrix(tape_builder *builder, size_t position, operation which, term *left,
                            const term *right) {
    const term matrix = left->matrix ? *left : *right;
    const bool scales = which == OPERATION_NEGATE ||
                        (which == OPERATION_MULTIPLY && (is_number(left) || is_number(right))) ||
                        (which == OPERATION_DIVIDE && is_number(right));
    if (!scales) {
        return reject_at(builder->error, position,
                         "found %s, which can only be scaled by a number or multiplied with @, as "
                         "in A @ x",
                         described(&matrix).text);
    }
    left->matrix = matrix.matrix;
    left->transposed = matrix.transposed;
    return apply_to_entries(builder, position, which, left, right);
}

bool term_apply(tape_builder *builder, size_t position, operation which, term *left,
                const term *right) {
    const term other = right ? *right : term_of_number(0);
    if (left->matrix || other.matrix) {
        return apply_to_matrix(builder, position, which, left, &other);
    }
    if (operation_is_reduction(which)) {
        return apply_reduction(builder, position, which, left);
    }
    if (which == OPERATION_POWER && other.known && other.number == 2) {
        return apply_square(builder, position, left);
    }
    return apply_to_entries(builder, position, which, left, right);
}

/* ---- Products ---- */

static bool multiply_by_matrix(tape_builder *builder, size_t position, term matrix, term *list) {
    const instruction step = {OPERATION_PRODUCT,
                              list->place,
                              .out.count = rows_of(&matrix),
                              .matrix = matrix.matrix,
                              .transposed = matrix.transposed,
                              .position = position};
    builder->code.matrix_entries += (double)matrix_entries(matrix.matrix);
    if (builder->code.matrix_entries > MAX_MATRIX_ENTRIES) {
        return reject_at(builder->error, position,
                         "by here the products read more than the limit of %.0f matrix entries; "
                         "use fewer or smaller ones",
                         MAX_MATRIX_ENTRIES);
    }
    /* The backward sweep borrows a slot for each row of the matrix as it is stored. */
    const size_t owned = step.out.count > step.matrix->rows ? step.out.count : step.matrix->rows;
    return emit(builder, step, owned, list) &&
           ((matrix.known && matrix.number == 1) ||
            apply_to_entries(builder, position, OPERATION_MULTIPLY, list, &matrix));
}

static const char *product_fault(const term *left, const term *right) {
    if (is_number(left) || is_number(right)) {
        return "write * to multiply by a number";
    }
    if (left->matrix && right->matrix) {
        return "apply one matrix at a time, as in A @ (B @ x)";
    }
    const size_t width = left->matrix ? columns_of(left) : left->place.count;
    const size_t height = right->matrix ? rows_of(right) : right->place.count;
    if (width == height) {
        return NULL;
    }
    if (left->matrix ? rows_of(left) == height : right->matrix && columns_of(right) == width) {
        return "transpose the matrix, as in A.T";
    }
    return left->matrix    ? "the list needs an entry for each column"
           : right->matrix ? "the list needs an entry for each row"
                           : "make their lengths equal";
}

bool term_product(tape_builder *builder, size_t position, term *left, const term *right) {
    const char *fault = product_fault(left, right);
    if (fault) {
        return reject_at(builder->error, position, "found the product of %s and %s; %s",
                         described(left).text, described(right).text, fault);
    }
    if (left->list && right->list) {
        return apply_to_entries(builder, position, OPERATION_MULTIPLY, left, right) &&
               apply_reduction(builder, position, OPERATION_SUM, left);
    }
    term matrix = left->matrix ? *left : *right;
    if (left->matrix) {
        *left = *right;
    } else {
        matrix.transposed = !matrix.transposed;
    }
    return multiply_by_matrix(builder, position, matrix, left);
}

bool term_transpose(tape_builder *builder, size_t position, term *matrix) {
    matrix->transposed = matrix->matrix && !matrix->transposed;
    return !is_number(matrix) ||
           reject_at(builder->error, position, "a number has no transpose; remove .T");
}

/* ---- Entries ---- */

static bool check_index(tape_builder *builder, size_t position, const term *list,
                        const term *index) {
    if (!list->list) {
        return reject_at(builder->error, position, "found %s; only a list takes an index",
                         described(list).text);
    }
    return !index || (index->known && !index->matrix && index->number == floor(index->number)) ||
           reject_at(builder->error, position,
                     "an index must be a whole number, or arithmetic on constant numbers");
}

static double from_start(const term *list, const term *index) {
    return index->number < 0 ? index->number + (double)list->place.count : index->number;
}

bool term_entry(tape_builder *builder, size_t position, term *list, const term *index) {
    if (!check_index(builder, position, list, index)) {
        return false;
    }
    const size_t count = list->place.count;
    const double entry = from_start(list, index);
    if (entry < 0 || entry >= (double)count) {
        return reject_at(builder->error, position,
                         "found the index %.15g in %s; give one from 0 to %zu, or from -%zu to -1",
                         index->number, described(list).text, count - 1, count);
    }
    list->place.first += (size_t)entry;
    list->place.count = 1;
    list->list = false;
    return true;
}

static size_t slice_end(const term *list, const term *index, size_t absent) {
    return index ? (size_t)fmax(0, fmin(from_start(list, index), (double)list->place.count))
                 : absent;
}

bool term_slice(tape_builder *builder, size_t position, term *list, const term *from,
                const term *to) {
    if (!check_index(builder, position, list, from) || !check_index(builder, position, list, to)) {
        return false;
    }
    const size_t first = slice_end(list, from, 0);
    const size_t end = slice_end(list, to, list->place.count);
    if (first >= end) {
        return reject_at(builder->error, position,
                         "this slice of %s is empty; x[i:j] holds the entries from i to j - 1",
                         described(list).text);
    }
    list->place.first += first;
    list->place.count = end - first;
    return true;
}

bool term_finish(tape_builder *builder, const term *whole) {
    if (!is_number(whole)) {
        return reject_at(builder->error, 1, "the formula gives %s, but must give one number; %s",
                         described(whole).text,
                         whole->list ? "wrap it in sum(...) or norm2(...)"
                                     : "multiply it with lists, as in x @ A @ x");
    }
    builder->code.result = whole->place.first;
    return whole->place.varies ||
           reject_at(builder->error, 1,
                     "the formula uses no variable; move what may change into \"variables\"");
}
