#include "solver/methods/stochastic/step_rule.h"

#include "solver/problems/problem.h"
#include "solver/support/text.h"

static const descent_setting scale[] = {
    {"scale", "by default R/M, or a guess from the start where those are unknown", POSITIVE(NAN)},
    {0},
};

static const descent_setting optimum[] = {
    {"optimum", "the minimum, which must be given", DESCENT_ACCEPTS_NUMBER, .minimum = -INFINITY,
     .maximum = INFINITY, .default_number = NAN},
    {0},
};

const descent_choice step_rules[] = {
    [RULE_DIMINISHING] = {"diminishing", "scale / sqrt(k)", scale},
    [RULE_ADAPTIVE] = {"adaptive", "R / sqrt(the sum of the squared subgradients)", NULL},
    [RULE_POLYAK] = {"polyak", "(objective - optimum) / the squared subgradient", optimum},
    [RULE_INVERSE_TIME] = {"inverse_time", "1 / (mu k)", NULL},
    {0},
};

static const descent_setting setting = STEP_RULE_SETTING;

static bool refuse_without_mu(descent_error *error) {
    return reject(error, "algorithm/step",
                  "\"inverse_time\" needs a strong convexity mu above 0; set l2 and leave out the "
                  "intercept, give \"constants\": {\"mu\": ...}, or use \"diminishing\"");
}

bool step_rule_check(const descent_algorithm *algorithm, const descent_problem *problem,
                     descent_error *error) {
    const int rule = option_choice(algorithm, &setting);
    if (rule == RULE_POLYAK && isnan(option_parameter(algorithm, &setting, optimum))) {
        return reject(
            error, "algorithm/step/optimum",
            "Polyak's step needs the minimum, as in {\"type\": \"polyak\", \"optimum\": 0}");
    }
    const unsigned traits = kind_of(problem)->traits(problem);
    const double mu = option_constant(algorithm, CONSTANT_MU);
    const bool possible =
        (traits & TRAIT_QUADRATIC) || ((traits & TRAIT_L2_THROUGHOUT) && !problem->intercept);
    return rule != RULE_INVERSE_TIME || (isnan(mu) ? possible : mu > 0) || refuse_without_mu(error);
}

bool step_rule_is_scaled(const descent_algorithm *algorithm) {
    const int rule = option_choice(algorithm, &setting);
    return rule == RULE_ADAPTIVE ||
           (rule == RULE_DIMINISHING && isnan(option_parameter(algorithm, &setting, scale)));
}

/* Polyak's step at the start, toward the best lower bound known. */
static double guess_step(const theory *t, step_geometry geometry) {
    const double fall = isnan(t->start_gap) ? fabs(t->start_value) : t->start_gap;
    const double step = (fall > 0 ? fall : 1) / geometry.typical_square;
    return fmin(step < INFINITY ? step : 1, geometry.longest);
}

bool step_rule_init(step_rule *rule, const method_input *in, step_geometry geometry) {
    *rule = (step_rule){.rule = option_choice(in->algorithm, &setting)};
    const double guess = guess_step(in->constants, geometry);
    const double ratio = geometry.R / geometry.M;
    switch (rule->rule) {
    case RULE_DIMINISHING:
        rule->scale = !step_rule_is_scaled(in->algorithm)
                          ? option_parameter(in->algorithm, &setting, scale)
                      : isfinite(ratio) ? ratio
                                        : guess;
        break;
    case RULE_ADAPTIVE:
        rule->scale = isnan(geometry.R) ? guess * sqrt(geometry.typical_square) : geometry.R;
        break;
    case RULE_POLYAK:
        rule->scale = option_parameter(in->algorithm, &setting, optimum);
        break;
    case RULE_INVERSE_TIME:
        rule->scale = 1 / theory_mu(in->constants);
        return rule->scale < INFINITY || refuse_without_mu(in->refusal);
    default:
        rule->scale = option_number(in->algorithm, &setting);
    }
    return true;
}
