#include "server/machine.h"

#include <limits.h>
#include <malloc.h>
#include <math.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "solver/support/text.h"

/* The first line that starts with the prefix, without either. False if there is none. */
static bool read_line(const char *path, const char *prefix, char *text, size_t size) {
    FILE *file = fopen(path, "re");
    char line[PATH_MAX];
    bool found = false;
    while (file && !found && fgets(line, sizeof line, file)) {
        found = strncmp(line, prefix, strlen(prefix)) == 0;
        const char *rest = found ? line + strlen(prefix) : "";
        text_format(text, size, "%.*s", (int)strcspn(rest, "\n"), rest);
    }
    return file && fclose(file) == 0 && found;
}

/* A file's one number, or its first over its second. Infinite if it sets no limit. */
static double read_limit(const char *group, const char *name) {
    char path[PATH_MAX];
    char text[100];
    text_format(path, sizeof path, "/sys/fs/cgroup%s/%s", group, name);
    if (!read_line(path, "", text, sizeof text)) {
        return INFINITY;
    }
    char *rest = NULL;
    const double limit = strtod(text, &rest);
    const double period = strtod(rest, NULL);
    return limit > 0 ? limit / (period > 0 ? period : 1) : INFINITY;
}

/* The tightest of this process's control group and those above it, in version 2. */
static double group_limit(const char *name) {
    char group[PATH_MAX] = "";
    double limit = read_limit("", name);
    const bool known = read_line("/proc/self/cgroup", "0::", group, sizeof group);
    for (char *slash = NULL; known && (slash = strrchr(group, '/')); *slash = '\0') {
        limit = fmin(limit, read_limit(group, name));
    }
    return limit;
}

uint64_t machine_cores(void) {
    cpu_set_t allowed;
    const double count = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                             ? CPU_COUNT(&allowed)
                             : (double)sysconf(_SC_NPROCESSORS_ONLN);
    /* Where version 1 is absent this is NaN, which fmin passes over. */
    const double old_quota =
        read_limit("/cpu", "cpu.cfs_quota_us") / read_limit("/cpu", "cpu.cfs_period_us");
    return (uint64_t)fmax(1, ceil(fmin(count, fmin(group_limit("cpu.max"), old_quota))));
}

uint64_t machine_memory(void) {
    const double installed = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    const double old_limit = read_limit("/memory", "memory.limit_in_bytes");
    return (uint64_t)fmax(1 << 26, fmin(installed, fmin(group_limit("memory.max"), old_limit)));
}

double machine_resident_bytes(void) {
    char text[100];
    return read_line("/proc/self/status", "VmRSS:", text, sizeof text) ? 1024 * strtod(text, NULL)
                                                                       : -1;
}

uint64_t machine_open_files(void) {
    struct rlimit limit = {0};
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0) {
        return 1024;
    }
    const struct rlimit raised = {limit.rlim_max, limit.rlim_max};
    return setrlimit(RLIMIT_NOFILE, &raised) == 0 ? limit.rlim_max : limit.rlim_cur;
}

/* On Linux this is the thread's own priority. If it is refused, requests are merely slower. */
void machine_yield_to_requests(void) {
    (void)!nice(10);
}

/* If the allocator refuses these, jobs are merely slower. */
void machine_keep_freed_memory(void) {
#ifdef M_TRIM_THRESHOLD
    enum { LARGEST_BLOCK = 32 << 20, MOST_KEPT = 64 << 20 };
    (void)mallopt(M_MMAP_THRESHOLD, LARGEST_BLOCK);
    (void)mallopt(M_TRIM_THRESHOLD, MOST_KEPT);
#endif
}
