#include "server/config.h"

#include <ctype.h>
#include <netdb.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "server/machine.h"
#include "solver/support/text.h"

typedef enum { FLAG_TEXT, FLAG_COUNT, FLAG_BYTES, FLAG_SWITCH } flag_kind;

typedef struct {
    const char *name;
    const char *placeholder;
    const char *help;
    flag_kind kind;
    size_t offset;
    uint64_t maximum;
} flag;

static const flag flags[] = {
    {"listen", "HOST:PORT", "default 127.0.0.1:8080; port 0 picks a free one", FLAG_TEXT,
     offsetof(config, listen), 0},
    {"data-dir", "DIR", "for jobs and datasets; default ~/.local/state/descentd", FLAG_TEXT,
     offsetof(config, data_dir), 0},
    {"workers", "N", "jobs running at once; default the usable cores", FLAG_COUNT,
     offsetof(config, workers), MAX_WORKERS},
    {"max-queued", "N", "jobs waiting; default 10000", FLAG_COUNT, offsetof(config, max_queued),
     10000000},
    {"max-body", "BYTES", "of a request, also once expanded; default 4G", FLAG_BYTES,
     offsetof(config, max_body), 1ULL << 50},
    {"max-memory", "BYTES", "for running jobs; default 3/4 of usable memory", FLAG_BYTES,
     offsetof(config, max_memory), 1ULL << 50},
    {"allow-anonymous", "", "needed to listen beyond loopback", FLAG_SWITCH,
     offsetof(config, allow_anonymous), 0},
    {"allow-host", "NAME,...", "names by which clients may reach the daemon", FLAG_TEXT,
     offsetof(config, allow_host), 0},
};

enum { FLAG_TOTAL = sizeof flags / sizeof *flags };

PRINTF_LIKE(1, 2) static bool complain(const char *format, ...) {
    char text[600];
    va_list arguments;
    va_start(arguments, format);
    text_format_list(text, sizeof text, format, arguments);
    va_end(arguments);
    (void)fprintf(stderr, "descentd: %s\n", text);
    return false;
}

static void print_help(void) {
    printf("Usage: descentd [FLAG]...\nServes convex optimisation over HTTP.\n\n");
    for (const flag *f = flags; f < flags + FLAG_TOTAL; f++) {
        printf("  --%s %-*s %s\n", f->name, 21 - (int)strlen(f->name), f->placeholder, f->help);
    }
    printf("  --help, --version\n\nBYTES may end in K, M, G or T (powers of 1024). Each flag can "
           "also be set in the\nenvironment: --max-body as DESCENTD_MAX_BODY, and so on.\n");
}

/* ---- Values ---- */

static bool parse_amount(const flag *f, const char *text, uint64_t *amount) {
    static const char units[] = "KMGT";
    char *end = NULL;
    const uint64_t number = isdigit((unsigned char)text[0]) ? strtoull(text, &end, 10) : 0;
    const char *unit = number > 0 && *end && f->kind == FLAG_BYTES
                           ? strchr(units, toupper((unsigned char)*end))
                           : NULL;
    const int shift = unit ? 10 * (int)(unit - units + 1) : 0;
    if (number == 0 || number > f->maximum >> shift ||
        (*end && !(unit && (!end[1] || strcmp(end + 1, "iB") == 0)))) {
        return false;
    }
    *amount = number << shift;
    return true;
}

static bool parse_switch(const char *text, bool *on) {
    *on = strcmp(text, "1") == 0 || strcasecmp(text, "true") == 0;
    return *on || strcmp(text, "0") == 0 || strcasecmp(text, "false") == 0;
}

/* `origin` is the flag or the variable, as the user wrote it. */
static bool set_flag(config *settings, const flag *f, const char *origin, const char *text) {
    void *place = (char *)settings + f->offset;
    switch (f->kind) {
    case FLAG_TEXT:
        *(const char **)place = text;
        return text[0] || complain("%s is empty; give %s", origin, f->placeholder);
    case FLAG_SWITCH:
        return parse_switch(text, place) ||
               complain("%s is \"%s\"; give true or false", origin, text);
    default:
        return parse_amount(f, text, place) ||
               complain("%s is \"%s\"; give a whole number from 1 to %llu%s", origin, text,
                        (unsigned long long)f->maximum,
                        f->kind == FLAG_BYTES ? ", or one such as 512M or 4G" : "");
    }
}

/* ---- Sources ---- */

static bool read_environment(config *settings) {
    for (const flag *f = flags; f < flags + FLAG_TOTAL; f++) {
        char name[64];
        text_format(name, sizeof name, "DESCENTD_%s", f->name);
        for (char *at = name; *at; at++) {
            *at = (char)(*at == '-' ? '_' : toupper((unsigned char)*at));
        }
        const char *text = getenv(name);
        if (text && text[0] && !set_flag(settings, f, name, text)) {
            return false;
        }
    }
    return true;
}

/* Reads the flag at *index, and moves past its value. */
static bool read_argument(config *settings, char **arguments, int *index) {
    const char *argument = arguments[*index];
    const size_t length = strcspn(argument, "=");
    char given[64];
    text_format(given, sizeof given, "%.*s", (int)length, argument);
    suggestion known = {.given = given + strspn(given, "-")};
    for (const flag *f = flags; f < flags + FLAG_TOTAL; f++) {
        if (known.given == given + 2 && strcmp(known.given, f->name) == 0) {
            const char *text = argument[length]         ? argument + length + 1
                               : f->kind == FLAG_SWITCH ? "true"
                                                        : arguments[++*index];
            return text ? set_flag(settings, f, given, text)
                        : complain("%s needs %s after it", given, f->placeholder);
        }
        suggestion_offer(&known, f->name);
    }
    return complain("unknown flag \"%s\"; %s", given, suggestion_advice(&known));
}

/* ---- What follows from them ---- */

static bool is_loopback(const struct sockaddr_storage *address) {
    if (address->ss_family == AF_INET6) {
        return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)address)->sin6_addr);
    }
    return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 == 127;
}

static bool resolve_address(config *settings) {
    const char *listen = settings->listen;
    const char *colon = strrchr(listen, ':');
    if (!colon || colon == listen || !colon[1] || colon[1 + strspn(colon + 1, "0123456789")] ||
        strtoull(colon + 1, NULL, 10) > UINT16_MAX) {
        return complain("--listen is \"%s\"; give HOST:PORT, such as 127.0.0.1:8080", listen);
    }
    const int length = (int)(colon - listen);
    const int brackets = listen[0] == '[' && colon[-1] == ']';
    char name[HOST_SIZE];
    text_format(settings->host, sizeof settings->host, "%.*s", length, listen);
    text_format(name, sizeof name, "%.*s", length - 2 * brackets, listen + brackets);
    const struct addrinfo wanted = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *found = NULL;
    const int code = getaddrinfo(name, colon + 1, &wanted, &found);
    if (code != 0) {
        return complain("cannot listen on %s: %s", listen, gai_strerror(code));
    }
    memcpy(&settings->address, found->ai_addr, found->ai_addrlen);
    settings->address_size = found->ai_addrlen;
    freeaddrinfo(found);
    return settings->allow_anonymous || is_loopback(&settings->address) ||
           complain("anyone who can reach %s could run and read jobs; add --allow-anonymous if "
                    "that is what you want",
                    listen);
}

static bool choose_data_dir(config *settings) {
    const char *state = getenv("XDG_STATE_HOME");
    const char *home = getenv("HOME");
    const bool has_state = state && state[0] == '/';
    if (!has_state && !(home && home[0])) {
        return complain("HOME is not set; give --data-dir");
    }
    text_format(settings->default_data_dir, sizeof settings->default_data_dir, "%s/%sdescentd",
                has_state ? state : home, has_state ? "" : ".local/state/");
    settings->data_dir = settings->default_data_dir;
    return true;
}

config_outcome config_read(int count, char **arguments, config *settings) {
    const uint64_t cores = machine_cores();
    *settings = (config){.listen = "127.0.0.1:8080",
                         .workers = cores < MAX_WORKERS ? cores : MAX_WORKERS,
                         .max_queued = 10000,
                         .max_body = 4ULL << 30,
                         .max_memory = machine_memory() / 4 * 3,
                         .allow_host = ""};
    bool sound = read_environment(settings);
    for (int i = 1; sound && i < count; i++) {
        if (strcmp(arguments[i], "--help") == 0 || strcmp(arguments[i], "-h") == 0) {
            print_help();
            return CONFIG_ANSWERED;
        }
        if (strcmp(arguments[i], "--version") == 0) {
            printf("descentd %s\n", DESCENT_VERSION);
            return CONFIG_ANSWERED;
        }
        sound = read_argument(settings, arguments, &i);
    }
    sound = sound && resolve_address(settings) && (settings->data_dir || choose_data_dir(settings));
    return sound ? CONFIG_RUN : CONFIG_WRONG;
}
