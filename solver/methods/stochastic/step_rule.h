/* The step rules of the subgradient methods, and the sums that their bounds need. */
#ifndef SOLVER_METHODS_STOCHASTIC_STEP_RULE_H
#define SOLVER_METHODS_STOCHASTIC_STEP_RULE_H

#include "solver/methods/method.h"

enum { RULE_CONSTANT = -1, RULE_DIMINISHING, RULE_ADAPTIVE, RULE_POLYAK, RULE_INVERSE_TIME };

extern const descent_choice step_rules[];

#define STEP_RULE_SETTING                                                                          \
    {                                                                                              \
        "step", "a constant step, or a rule", DESCENT_ACCEPTS_NUMBER | DESCENT_ACCEPTS_CHOICE,     \
            .maximum = INFINITY, .exclusive = true, .default_choice = "diminishing",               \
            .choices = step_rules                                                                  \
    }

typedef struct {
    int rule;
    double scale; /* what the rule divides; or the optimum, for Polyak's */
    double count;
    double last;
    double sum;       /* of the steps */
    double squares;   /* of the steps */
    double gradients; /* the sum of their squared lengths, if the rule uses them */
} step_rule;

/* The geometry that the steps are taken in. R and M are NaN if unknown. */
typedef struct {
    double R;
    double M;
    double typical_square; /* of a subgradient's length at the start */
    double longest;        /* for a step that has to be guessed */
} step_geometry;

bool step_rule_check(const descent_algorithm *algorithm, const descent_problem *problem,
                     descent_error *error);

/* Whether the rule needs the geometry. */
bool step_rule_is_scaled(const descent_algorithm *algorithm);

/* False if the rule is refused. */
bool step_rule_init(step_rule *rule, const method_input *in, step_geometry geometry);

static inline void step_rule_restart(step_rule *rule) {
    *rule = (step_rule){.rule = rule->rule, .scale = rule->scale};
}

static inline bool step_rule_reads_gradient(const step_rule *rule) {
    return rule->rule == RULE_ADAPTIVE || rule->rule == RULE_POLYAK;
}

/* The next step, for a subgradient of this squared length where the objective has this value. */
static inline double step_rule_next(step_rule *rule, double value, double square) {
    rule->count++;
    rule->gradients += square;
    switch (rule->rule) {
    case RULE_DIMINISHING:
        rule->last = rule->scale / sqrt(rule->count);
        break;
    case RULE_ADAPTIVE:
        rule->last = rule->gradients > 0 ? rule->scale / sqrt(rule->gradients) : 0;
        break;
    case RULE_POLYAK:
        rule->last = square > 0 ? fmax(value - rule->scale, 0) / square : 0;
        break;
    default:
        rule->last = rule->rule == RULE_CONSTANT ? rule->scale : rule->scale / rule->count;
    }
    rule->sum += rule->last;
    rule->squares += rule->last * rule->last;
    return rule->last;
}

#endif
