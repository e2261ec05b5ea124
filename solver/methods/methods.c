/* The table of methods. */
#include "solver/methods/method.h"

#include "solver/support/text.h"

static const method *const methods[] = {
    &auto_method,
    &direct_method,
    &newton_method,
    &sampled_newton_method,
    &coordinate_method,
    &lbfgs_method,
    &interior_point_method,
    &dual_coordinate_method,
    &multipliers_method,
    &gradient_method,
    &nesterov_method,
    &subgradient_method,
    &mirror_descent_method,
    &sgd_method,
    &adagrad_method,
    &svrg_method,
    &sag_method,
    &saga_method,
    &momentum_method,
    &rmsprop_method,
    &adadelta_method,
    &adam_method,
};

enum { METHOD_COUNT = sizeof methods / sizeof(const method *) };

const descent_method *descent_method_at(size_t index) {
    return index < METHOD_COUNT ? &methods[index]->about : NULL;
}

const method *method_named(const char *name) {
    for (size_t i = 0; i < METHOD_COUNT; i++) {
        if (!name || strcmp(name, methods[i]->about.name) == 0) {
            return methods[i];
        }
    }
    return NULL;
}

static bool suits(const method *candidate, unsigned traits) {
    return (candidate->solves_programs && (traits & TRAIT_PROGRAM)) ||
           (!(traits & TRAIT_ROWS) && (candidate->needs & ~traits) == 0);
}

bool check_algorithm(const descent_algorithm *algorithm, const descent_problem *problem,
                     unsigned traits, descent_error *error) {
    const method *chosen = method_named(algorithm->method);
    if (chosen && suits(chosen, traits)) {
        return check_options(algorithm, &chosen->about, error) &&
               (!chosen->check || chosen->check(algorithm, problem, error));
    }
    suggestion names = {.given = chosen || !algorithm->method ? "" : algorithm->method};
    for (size_t i = 0; i < METHOD_COUNT; i++) {
        if (!chosen || suits(methods[i], traits)) {
            suggestion_offer(&names, methods[i]->about.name);
        }
    }
    if (chosen && (traits & TRAIT_ROWS)) {
        return reject(error, "algorithm/method", "\"%s\" takes no rows of constraints; %s",
                      chosen->about.name, suggestion_advice(&names));
    }
    if (chosen) {
        return reject(error, "algorithm/method", "\"%s\" solves only %s; %s", chosen->about.name,
                      chosen->about.solves, suggestion_advice(&names));
    }
    return reject(error, "algorithm/method", "unknown method \"%.60s\"; %s", algorithm->method,
                  suggestion_advice(&names));
}
