/* How --max-memory is being spent. Datasets that are mapped but idle get what is left. */
#ifndef SERVER_BUDGET_H
#define SERVER_BUDGET_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct {
    int64_t limit;
    atomic_llong jobs; /* estimated, for those that run and those whose results are being stored */
    atomic_llong bodies; /* of requests */
} memory_budget;

static inline int64_t budget_left(const memory_budget *budget) {
    const int64_t left = budget->limit - budget->jobs - budget->bodies;
    return left > 0 ? left : 0;
}

/* Bodies may always have a quarter of the limit, so that a busy daemon still queues jobs. */
static inline bool budget_grow_bodies(memory_budget *budget, int64_t more) {
    const int64_t bodies = atomic_fetch_add(&budget->bodies, more) + more;
    if (more > 0 && bodies + budget->jobs > budget->limit && bodies > budget->limit / 4) {
        budget->bodies -= more;
        return false;
    }
    return true;
}

#endif
