/* Recursive descent, with Python's precedence:
 *
 *   sum     = product {("+" | "-") product}
 *   product = signed {("*" | "/" | "@") signed}
 *   signed  = ("+" | "-") signed | postfix ["^" signed]
 *   postfix = atom {"[" sum "]" | "[" [sum] ":" [sum] "]" | ".T"}
 *   atom    = number | name | name "(" sum ["," sum] ")" | "(" sum ")"
 *
 * Chains are loops, and every cycle of calls passes through `signed`, which counts the depth. */
#include "solver/problems/formula/parser.h"

#include <math.h>
#include <string.h>

#include "solver/problems/formula/terms.h"
#include "solver/problems/formula/tokens.h"

/* An operator may need a place for a number and then its own instruction; a product needs at most
 * one more, and has operands that need none. */
enum { INSTRUCTIONS_PER_CHARACTER = 2 };

typedef struct {
    const char *formula;
    token next;
    token previous;
    size_t depth;
    symbol_table symbols;
    tape_builder builder;
    descent_error *error;
} parser;

typedef struct {
    const char *name;
    size_t fewest; /* arguments */
    size_t most;
    operation of_one;
    operation of_two;
} function;

static const function functions[] = {
    {"abs", 1, 1, .of_one = OPERATION_ABS},
    {"sqrt", 1, 1, .of_one = OPERATION_SQRT},
    {"exp", 1, 1, .of_one = OPERATION_EXP},
    {"log", 1, 1, .of_one = OPERATION_LOG},
    {"sin", 1, 1, .of_one = OPERATION_SIN},
    {"cos", 1, 1, .of_one = OPERATION_COS},
    {"tanh", 1, 1, .of_one = OPERATION_TANH},
    {"softplus", 1, 1, .of_one = OPERATION_SOFTPLUS},
    {"max", 1, 2, .of_one = OPERATION_LARGEST, .of_two = OPERATION_LARGER},
    {"min", 1, 2, .of_one = OPERATION_SMALLEST, .of_two = OPERATION_SMALLER},
    {"sum", 1, 1, .of_one = OPERATION_SUM},
    {"dot", 2, 2, .of_two = OPERATION_PRODUCT},
    {"norm2", 1, 1, .of_one = OPERATION_NORM2},
    {"norm1", 1, 1, .of_one = OPERATION_NORM1},
    {"logsumexp", 1, 1, .of_one = OPERATION_LOGSUMEXP},
};

enum { FUNCTION_COUNT = sizeof functions / sizeof *functions };

static const function *function_named(const char *name) {
    for (size_t k = 0; k < FUNCTION_COUNT; k++) {
        if (strcmp(name, functions[k].name) == 0) {
            return &functions[k];
        }
    }
    return NULL;
}

static bool advance(parser *p) {
    p->previous = p->next;
    return token_advance(p->formula, &p->next, p->error);
}

static bool sees(const parser *p, char sign) {
    return p->next.kind == TOKEN_SIGN && p->next.text[0] == sign;
}

/* ---- Faults ---- */

/* These are kept out of line, so that their buffers are not on the stack at every level. */
#define OUT_OF_LINE __attribute__((noinline))

OUT_OF_LINE static bool reject_unknown_name(const parser *p, const token *name) {
    if (function_named(name->text)) {
        return reject_at(p->error, name->position, "\"%s\" is a function; write %s(...)",
                         name->text, name->text);
    }
    suggestion known = {.given = name->text};
    for (size_t k = 0; k < p->symbols.count; k++) {
        suggestion_offer(&known, p->symbols.sorted[k].given->name);
    }
    return reject_at(
        p->error, name->position, "\"%s\" is not a variable or a constant; %s", name->text,
        strcmp(name->text, "e") == 0 ? "write exp(x) for e^x" : suggestion_advice(&known));
}

/* For a function that other notations have, what to write instead. NULL for any other. */
static const char *advice_on_function(const char *name) {
    static const struct {
        const char *name;
        const char *advice;
    } others[] = {
        {"ln", "did you mean \"log\"?"},
        {"mean", "write sum(x) / n, with the list's length for n"},
        {"pow", "write x^y"},
        {"relu", "write max(x, 0)"},
        {"sigmoid", "write exp(-softplus(-x))"},
    };
    for (size_t k = 0; k < sizeof others / sizeof *others; k++) {
        if (strcmp(name, others[k].name) == 0) {
            return others[k].advice;
        }
    }
    return NULL;
}

OUT_OF_LINE static bool reject_unknown_function(const parser *p, const token *name) {
    const symbol *found = symbol_named(&p->symbols, name->text);
    if (found) {
        return reject_at(p->error, name->position,
                         "\"%s\" is not a function; write %s*(...) to multiply%s", name->text,
                         name->text, found->given->rank == 1 ? ", or [...] for an entry" : "");
    }
    suggestion known = {.given = name->text};
    for (size_t k = 0; k < FUNCTION_COUNT; k++) {
        suggestion_offer(&known, functions[k].name);
    }
    const char *advice = advice_on_function(name->text);
    return reject_at(p->error, name->position, "unknown function \"%s\"; %s", name->text,
                     advice ? advice : suggestion_advice(&known));
}

static bool reject_arguments(const parser *p, const token *name, const function *called) {
    return reject_at(p->error, name->position, "\"%s\" takes %s", name->text,
                     called->most == 1     ? "one argument"
                     : called->fewest == 2 ? "two arguments"
                                           : "one list, or two arguments; nest it for more");
}

static bool reject_missing_operand(const parser *p) {
    static const char *const advice = "give a number, a name or \"(\"";
    const token *found = &p->next;
    if (found->kind == TOKEN_END) {
        return reject_at(p->error, found->position, "the formula %s; %s",
                         p->previous.position ? "ends too soon" : "is empty", advice);
    }
    return reject_at(p->error, found->position, "found \"%s\"; %s", found->text,
                     sees(p, '[') ? "put lists in \"constants\", and group with ( and )" : advice);
}

/* A whole expression has been read, and what follows is not what should end it: the bracket that
 * closes the one at `opened`, or the end of the text if that is 0. */
static bool reject_leftover(const parser *p, size_t opened, char closing) {
    const token *found = &p->next;
    if (found->kind == TOKEN_NUMBER || found->kind == TOKEN_NAME || sees(p, '(')) {
        return reject_at(p->error, found->position,
                         "an operator is missing before \"%s\"; write %s*%s to multiply",
                         found->text, p->previous.text, found->text);
    }
    if (!opened) {
        return reject_at(p->error, found->position, "found \"%s\" outside any brackets; remove it",
                         found->text);
    }
    if (found->kind == TOKEN_END) {
        return reject_at(p->error, opened, "this bracket is never closed; add \"%c\"", closing);
    }
    return reject_at(p->error, found->position,
                     "found \"%s\"; close the bracket at position %zu with \"%c\"", found->text,
                     opened, closing);
}

/* ---- The grammar ---- */

static bool parse_sum(parser *p, term *result);

static bool close_bracket(parser *p, size_t opened, char closing) {
    return sees(p, closing) ? advance(p) : reject_leftover(p, opened, closing);
}

static bool parse_call(parser *p, const token *name, term *result) {
    const function *called = function_named(name->text);
    const size_t opened = p->next.position;
    if (!called) {
        return reject_unknown_function(p, name);
    }
    term second = {0};
    if (!advance(p) || !parse_sum(p, result)) {
        return false;
    }
    const size_t count = sees(p, ',') ? 2 : 1;
    if (count == 2 && !(advance(p) && parse_sum(p, &second))) {
        return false;
    }
    if (sees(p, ',') || count > called->most || (count < called->fewest && sees(p, ')'))) {
        return reject_arguments(p, name, called);
    }
    if (!close_bracket(p, opened, ')')) {
        return false;
    }
    if (count == 1) {
        return term_apply(&p->builder, name->position, called->of_one, result, NULL);
    }
    return called->of_two == OPERATION_PRODUCT
               ? term_product(&p->builder, name->position, result, &second)
               : term_apply(&p->builder, name->position, called->of_two, result, &second);
}

static bool parse_name(parser *p, term *result) {
    const token name = p->next;
    if (!advance(p)) {
        return false;
    }
    if (sees(p, '(')) {
        return parse_call(p, &name, result);
    }
    const symbol *found = symbol_named(&p->symbols, name.text);
    *result = found ? term_of_symbol(found) : term_of_number(M_PI);
    return found || strcmp(name.text, "pi") == 0 || reject_unknown_name(p, &name);
}

static bool parse_atom(parser *p, term *result) {
    const size_t position = p->next.position;
    if (p->next.kind == TOKEN_NUMBER) {
        *result = term_of_number(p->next.number);
        return advance(p);
    }
    if (p->next.kind == TOKEN_NAME) {
        return parse_name(p, result);
    }
    if (!sees(p, '(')) {
        return reject_missing_operand(p);
    }
    return advance(p) && parse_sum(p, result) && close_bracket(p, position, ')');
}

static bool parse_subscript(parser *p, term *list) {
    const size_t opened = p->next.position;
    term from = {0};
    term to = {0};
    if (!advance(p)) {
        return false;
    }
    const bool has_from = !sees(p, ':');
    if (has_from && !parse_sum(p, &from)) {
        return false;
    }
    if (!sees(p, ':')) {
        return term_entry(&p->builder, opened, list, &from) && close_bracket(p, opened, ']');
    }
    if (!advance(p)) {
        return false;
    }
    const bool has_to = !sees(p, ']');
    return (!has_to || parse_sum(p, &to)) && close_bracket(p, opened, ']') &&
           term_slice(&p->builder, opened, list, has_from ? &from : NULL, has_to ? &to : NULL);
}

static bool parse_transpose(parser *p, term *matrix) {
    const size_t position = p->next.position;
    if (!advance(p)) {
        return false;
    }
    if (strcmp(p->next.text, "T") != 0) {
        return reject_at(p->error, position,
                         "only T may follow a point; write functions as in sum(x)");
    }
    return term_transpose(&p->builder, position, matrix) && advance(p);
}

static bool parse_postfix(parser *p, term *result) {
    bool valid = parse_atom(p, result);
    while (valid && (sees(p, '[') || sees(p, '.'))) {
        valid = sees(p, '[') ? parse_subscript(p, result) : parse_transpose(p, result);
    }
    return valid;
}

static bool parse_signed(parser *p, term *result);

static bool parse_power(parser *p, term *result) {
    if (!parse_postfix(p, result)) {
        return false;
    }
    const size_t position = p->next.position;
    term exponent = {0};
    return !sees(p, '^') || (advance(p) && parse_signed(p, &exponent) &&
                             term_apply(&p->builder, position, OPERATION_POWER, result, &exponent));
}

static bool parse_signed(parser *p, term *result) {
    const size_t position = p->next.position;
    if (p->depth > DESCENT_MAX_FORMULA_DEPTH) {
        return reject_at(p->error, position,
                         "brackets, signs and powers nest more than %d deep; flatten the formula",
                         DESCENT_MAX_FORMULA_DEPTH);
    }
    const bool negative = sees(p, '-');
    p->depth++;
    const bool valid =
        negative || sees(p, '+') ? advance(p) && parse_signed(p, result) : parse_power(p, result);
    p->depth--;
    return valid &&
           (!negative || term_apply(&p->builder, position, OPERATION_NEGATE, result, NULL));
}

static bool parse_product(parser *p, term *result) {
    bool valid = parse_signed(p, result);
    while (valid && (sees(p, '*') || sees(p, '/') || sees(p, '@'))) {
        const size_t position = p->next.position;
        const bool of_matrices = sees(p, '@');
        const operation which = sees(p, '*') ? OPERATION_MULTIPLY : OPERATION_DIVIDE;
        term factor = {0};
        valid = advance(p) && parse_signed(p, &factor) &&
                (of_matrices ? term_product(&p->builder, position, result, &factor)
                             : term_apply(&p->builder, position, which, result, &factor));
    }
    return valid;
}

static bool parse_sum(parser *p, term *result) {
    bool valid = parse_product(p, result);
    while (valid && (sees(p, '+') || sees(p, '-'))) {
        const size_t position = p->next.position;
        const operation which = sees(p, '+') ? OPERATION_ADD : OPERATION_SUBTRACT;
        term addend = {0};
        valid = advance(p) && parse_product(p, &addend) &&
                term_apply(&p->builder, position, which, result, &addend);
    }
    return valid;
}

static bool parse_formula(parser *p) {
    term whole = {0};
    return advance(p) && parse_sum(p, &whole) &&
           (p->next.kind == TOKEN_END || reject_leftover(p, 0, '\0')) &&
           term_finish(&p->builder, &whole);
}

static bool check_text(const char *formula, descent_error *error) {
    if (!formula) {
        return reject(error, FORMULA_FIELD,
                      "the formula is missing; give a text such as \"(x - 1)^2\"");
    }
    return strlen(formula) <= DESCENT_MAX_FORMULA_LENGTH ||
           reject(error, FORMULA_FIELD,
                  "the formula has %zu bytes, and the limit is %d; move numbers into "
                  "\"constants\", and work on whole lists",
                  strlen(formula), DESCENT_MAX_FORMULA_LENGTH);
}

descent_code formula_compile(const descent_problem *problem, arena *memory, tape *code,
                             descent_error *error) {
    if (!check_text(problem->formula, error)) {
        return DESCENT_INVALID;
    }
    const size_t capacity = INSTRUCTIONS_PER_CHARACTER * strlen(problem->formula);
    parser p = {problem->formula, .builder = {.capacity = capacity, .error = error},
                .error = error};
    p.builder.code.instructions = arena_take(memory, capacity, sizeof(instruction));
    const bool named = symbol_table_init(&p.symbols, problem, memory, error);
    if (memory->failed) {
        return DESCENT_OUT_OF_MEMORY;
    }
    p.builder.code.slot_count = p.symbols.slot_count;
    const bool valid = named && parse_formula(&p);
    *code = p.builder.code;
    return valid ? DESCENT_OK : DESCENT_INVALID;
}
