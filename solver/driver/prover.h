/* Decides when to ask for a certificate, and keeps the best bound proved. Every decision rests on
 * counted work, never on the clock, so a run stops at the same iteration every time. */
#ifndef SOLVER_DRIVER_PROVER_H
#define SOLVER_DRIVER_PROVER_H

#include "solver/methods/method.h"

typedef struct {
    objective *f;
    double tolerance;
    double lower_bound;
    certificate last;
    bool current;       /* `last` is for the point that would be returned now */
    double started;     /* the runtime's work */
    double spent;       /* on certificates */
    double last_check;  /* the method's work at that time */
    double next_try;    /* the method's work before which a hopeful check may not follow */
    double failures;    /* of hopeful checks */
    double calibration; /* the last gap over its prediction */
} prover;

prover prover_start(objective *f, double tolerance);

/* Certifies `kept` if the latest point looks good enough to stop at, or if a check has become
 * affordable. The two are the same unless that point has multipliers. */
void prover_consider(prover *p, const iterate *point, const double *kept);

/* Certifies the point where the run ends: at any reasonable cost if the method can do no more, and
 * otherwise at a modest one. */
void prover_conclude(prover *p, const double *x, const double *dual, bool stalled);

/* Whether the last certificate ends the run. */
bool prover_is_satisfied(const prover *p);

#endif
