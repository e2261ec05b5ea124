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

/* METHOD_COUNT if there is none of that name. */
static size_t place_of(const char *name) {
    size_t place = 0;
    while (name && place < METHOD_COUNT && strcmp(name, methods[place]->about.name) != 0) {
        place++;
    }
    return place;
}

const method *method_named(const char *name) {
    const size_t place = place_of(name);
    return place < METHOD_COUNT ? methods[place] : NULL;
}

static bool suits(const method *candidate, unsigned traits) {
    return (candidate->solves_programs && (traits & TRAIT_PROGRAM)) ||
           (!(traits & TRAIT_ROWS) && (candidate->needs & ~traits) == 0);
}

bool check_algorithm(const descent_algorithm *algorithm, const descent_problem *problem,
                     unsigned traits, descent_error *error) {
    const size_t place = place_of(algorithm->method);
    const bool known = place < METHOD_COUNT;
    const method *chosen = methods[known ? place : 0];
    if (known && suits(chosen, traits)) {
        return check_options(algorithm, &chosen->about, error) &&
               (!chosen->check || chosen->check(algorithm, problem, error));
    }
    suggestion names = {.given = known ? "" : algorithm->method};
    for (size_t i = 0; i < METHOD_COUNT; i++) {
        if (!known || suits(methods[i], traits)) {
            suggestion_offer(&names, methods[i]->about.name);
        }
    }
    if (known && (traits & TRAIT_ROWS)) {
        return reject(error, "algorithm/method", "\"%s\" takes no rows of constraints; %s",
                      chosen->about.name, suggestion_advice(&names));
    }
    if (known) {
        return reject(error, "algorithm/method", "\"%s\" solves only %s; %s", chosen->about.name,
                      chosen->about.solves, suggestion_advice(&names));
    }
    return reject(error, "algorithm/method", "unknown method \"%.60s\"; %s", algorithm->method,
                  suggestion_advice(&names));
}
