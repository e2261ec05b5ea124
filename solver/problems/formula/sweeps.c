#include "solver/problems/formula/sweeps.h"

#include "solver/linalg/vector.h"
#include "solver/support/text.h"

/* to += A from, or A' from. Without the transpose it is to = A from. */
static void apply_matrix(const tape_machine *machine, const descent_matrix *A, bool transposed,
                         const double *from, double *to) {
    const block_products block =
        transposed ? (block_products){A, .behind_count = A->rows, .u = from, .sum = to}
                   : (block_products){A, .ahead_count = A->rows, .x = from, .z = to};
    (matrix_is_sparse(A) ? sparse_products : machine->kernels->dense_products)(&block);
}

/* ---- Forward ---- */

static void push_through_matrix(const tape_machine *machine, const instruction *step,
                                double *numbers) {
    vector_zero(step->out.count, numbers + step->out.first);
    apply_matrix(machine, step->matrix, step->transposed, numbers + step->left.first,
                 numbers + step->out.first);
}

static void execute(const tape_machine *machine, const instruction *step, const expansions *at) {
    if (operation_is_entrywise(step->which)) {
        expand_entries(step, at);
    } else if (operation_is_reduction(step->which)) {
        expand_reduction(step, at);
    } else if (step->which == OPERATION_PRODUCT) {
        push_through_matrix(machine, step, at->value);
    } else {
        at->value[step->out.first] = step->number;
    }
}

/* The tangent of a constant stays 0. */
static void push_tangent(const tape_machine *machine, const instruction *step) {
    const expansions *at = &machine->at;
    double *tangent = machine->tangent;
    const size_t own = step->out.first;
    if (operation_is_entrywise(step->which)) {
        for (size_t i = 0; i < step->out.count; i++) {
            tangent[own + i] = chained(at->left_slope[own + i], tangent[slot_for(step->left, i)]) +
                               chained(at->right_slope[own + i], tangent[slot_for(step->right, i)]);
        }
    } else if (operation_is_reduction(step->which)) {
        double total = 0;
        for (size_t i = 0; i < step->left.count; i++) {
            total += chained(at->left_slope[own + i], tangent[step->left.first + i]);
        }
        tangent[own] = total;
    } else {
        push_through_matrix(machine, step, tangent);
    }
}

/* ---- Backward ---- */

static void pull_operand(slots operand, slots out, const double *slopes, double *adjoint) {
    for (size_t i = 0; operand.varies && i < out.count; i++) {
        adjoint[slot_for(operand, i)] += chained(adjoint[out.first + i], slopes[out.first + i]);
    }
}

/* A plain product cannot add to what is there, so it goes by way of a product's unused slopes. */
static void pull_through_matrix(const tape_machine *machine, const instruction *step,
                                double *adjoint) {
    const double *from = adjoint + step->out.first;
    double *to = adjoint + step->left.first;
    double *spare = machine->at.left_slope + step->out.first;
    apply_matrix(machine, step->matrix, !step->transposed, from, step->transposed ? spare : to);
    if (step->transposed) {
        vector_step(step->left.count, to, 1, spare, to);
    }
}

static void pull(const tape_machine *machine, const instruction *step, double *adjoint) {
    const expansions *at = &machine->at;
    const size_t own = step->out.first;
    if (operation_is_entrywise(step->which)) {
        pull_operand(step->left, step->out, at->left_slope, adjoint);
        pull_operand(step->right, step->out, at->right_slope, adjoint);
    } else if (operation_is_reduction(step->which)) {
        for (size_t i = 0; i < step->left.count; i++) {
            adjoint[step->left.first + i] += chained(adjoint[own], at->left_slope[own + i]);
        }
    } else {
        pull_through_matrix(machine, step, adjoint);
    }
}

/* The next two add the adjoint times the operation's own Hessian times the operands' tangents. */
static void bend_entries(const tape_machine *machine, const instruction *step) {
    const expansions *at = &machine->at;
    for (size_t i = 0; i < step->out.count; i++) {
        const size_t own = step->out.first + i;
        const size_t left = slot_for(step->left, i);
        const size_t right = slot_for(step->right, i);
        const double a = machine->tangent[left];
        const double b = step->right.varies ? machine->tangent[right] : 0;
        const double mixed = at->mixed_curvature[own];
        machine->adjoint_tangent[left] +=
            chained(machine->adjoint[own], chained(at->left_curvature[own], a) + chained(mixed, b));
        machine->adjoint_tangent[right] += chained(
            machine->adjoint[own], chained(at->right_curvature[own], b) + chained(mixed, a));
    }
}

static void bend_reduction(const tape_machine *machine, const instruction *step) {
    const expansions *at = &machine->at;
    const size_t own = step->out.first;
    const double along_slope = chained(at->mixed_curvature[own], machine->tangent[own]);
    for (size_t i = 0; i < step->left.count; i++) {
        const size_t slot = step->left.first + i;
        const double bent = chained(at->left_curvature[own + i], machine->tangent[slot]) +
                            chained(at->left_slope[own + i], along_slope);
        machine->adjoint_tangent[slot] += chained(machine->adjoint[own], bent);
    }
}

/* ---- Whole sweeps ---- */

static expansions without_curvature(const expansions *at) {
    return (expansions){at->value, .left_slope = at->left_slope, .right_slope = at->right_slope};
}

double machine_evaluate(tape_machine *machine, const double *x, bool curved) {
    const tape *code = &machine->code;
    const expansions at = curved ? machine->at : without_curvature(&machine->at);
    vector_copy(machine->size, x, at.value);
    for (size_t k = 0; k < code->count; k++) {
        execute(machine, &code->instructions[k], &at);
    }
    vector_zero(code->slot_count, machine->adjoint);
    machine->adjoint[code->result] = 1;
    for (size_t k = code->count; k-- > 0;) {
        pull(machine, &code->instructions[k], machine->adjoint);
    }
    return at.value[code->result];
}

void machine_multiply_hessian(tape_machine *machine, const double *v, double *out) {
    const tape *code = &machine->code;
    vector_copy(machine->size, v, machine->tangent);
    for (size_t k = 0; k < code->count; k++) {
        push_tangent(machine, &code->instructions[k]);
    }
    vector_zero(code->slot_count, machine->adjoint_tangent);
    for (size_t k = code->count; k-- > 0;) {
        const instruction *step = &code->instructions[k];
        pull(machine, step, machine->adjoint_tangent);
        if (operation_is_entrywise(step->which)) {
            bend_entries(machine, step);
        } else if (operation_is_reduction(step->which)) {
            bend_reduction(machine, step);
        }
    }
    vector_copy(machine->size, machine->adjoint_tangent, out);
}

/* ---- Setting up ---- */

static void load_symbols(tape_machine *machine, const descent_problem *problem) {
    size_t slot = 0;
    for (size_t k = 0; k < problem->variable_count; k++) {
        const descent_matrix *list = &problem->variables[k].value;
        vector_copy(list->rows, list->values, machine->at.value + slot);
        slot += list->rows;
    }
    machine->size = slot;
    for (size_t k = 0; k < problem->constant_count; k++) {
        const descent_matrix *list = &problem->constants[k].value;
        if (problem->constants[k].rank == 1) {
            vector_copy(list->rows, list->values, machine->at.value + slot);
            slot += list->rows;
        }
    }
}

static bool check_constant_part(const instruction *step, const double *values,
                                descent_error *error) {
    for (size_t i = 0; i < step->out.count; i++) {
        if (!isfinite(values[step->out.first + i])) {
            return reject(error, FORMULA_FIELD,
                          "at position %zu: entry %zu of this is not a finite number, whatever the "
                          "variables; check the constants that it uses",
                          step->position, i);
        }
    }
    return true;
}

static bool fold_constants(tape_machine *machine, descent_error *error) {
    tape *code = &machine->code;
    const expansions at = without_curvature(&machine->at);
    size_t kept = 0;
    for (size_t k = 0; k < code->count; k++) {
        const instruction step = code->instructions[k];
        if (step.out.varies) {
            code->instructions[kept++] = step;
            continue;
        }
        execute(machine, &step, &at);
        if (!check_constant_part(&step, at.value, error)) {
            return false;
        }
    }
    code->count = kept;
    return true;
}

descent_code machine_init(tape_machine *machine, const tape *code, const descent_problem *problem,
                          arena *memory, descent_error *error) {
    *machine = (tape_machine){.code = *code, .kernels = kernel_set_at(0)};
    expansions *at = &machine->at;
    double **const arrays[NUMBERS_PER_SLOT] = {
        &at->value,          &at->left_slope,      &at->right_slope,
        &at->left_curvature, &at->right_curvature, &at->mixed_curvature,
        &machine->adjoint,   &machine->tangent,    &machine->adjoint_tangent};
    for (size_t k = 0; k < NUMBERS_PER_SLOT; k++) {
        *arrays[k] = arena_vector(memory, code->slot_count);
    }
    if (memory->failed) {
        return DESCENT_OUT_OF_MEMORY;
    }
    load_symbols(machine, problem);
    return fold_constants(machine, error) ? DESCENT_OK : DESCENT_INVALID;
}
