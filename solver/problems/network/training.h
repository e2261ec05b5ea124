/* A network's loss and gradient, over all the rows or a batch of them.
 *
 * The rows are cut into chunks by the sizes alone, and the chunks' results are added in order, so
 * the bits do not depend on how many cores took part. */
#ifndef SOLVER_PROBLEMS_NETWORK_TRAINING_H
#define SOLVER_PROBLEMS_NETWORK_TRAINING_H

#include "solver/problems/network/layers.h"
#include "solver/problems/objective.h"

/* Sets all but the traits and the start. NULL if memory runs out. */
objective *training_create(const descent_problem *problem, const perceptron *net, runtime *run);
double training_bytes(const perceptron *net);

#endif
