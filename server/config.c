#include "server/config.h"

#include <ctype.h>
#include <netdb.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "server/machine.h"
#include "solver/support/text.h"

typedef enum { FLAG_TEXT, FLAG_COUNT, FLAG_BYTES, FLAG_TIME, FLAG_SWITCH } flag_kind;

typedef struct {
    const char *name;
    const char *placeholder;
    flag_kind kind;
    size_t offset;
    const char *help;
    uint64_t minimum;
    uint64_t maximum;
} flag;

enum { DAY = 86400, CENTURY = 36500 }; /* in seconds, and in days */

#define AT(member) offsetof(config, member)
#define ANY_TIME 1, (uint64_t)CENTURY *DAY

// clang-format off
static const flag flags[] = {
    {"listen", "HOST:PORT", FLAG_TEXT, AT(listen), .help = "default 127.0.0.1:8080; port 0 picks a free one"},
    {"data-dir", "DIR", FLAG_TEXT, AT(data_dir), .help = "for jobs and datasets; default ~/.local/state/descentd"},
    {"workers", "N", FLAG_COUNT, AT(workers), "jobs running at once; default the usable cores", 0, MAX_WORKERS},
    {"token-file", "FILE", FLAG_TEXT, AT(token_file), .help = "bearer tokens, one a line"},
    {"allow-anonymous", "", FLAG_SWITCH, AT(allow_anonymous), .help = "needed to listen beyond loopback without tokens"},
    {"allow-host", "NAME,...", FLAG_TEXT, AT(allow_host), .help = "names by which clients without tokens may reach it"},
    {"allow-origin", "URL,...", FLAG_TEXT, AT(allow_origin), .help = "other sites whose pages may use it"},
    {"tls-cert", "FILE", FLAG_TEXT, AT(tls_cert), .help = "serve HTTPS, with this PEM certificate chain"},
    {"tls-key", "FILE", FLAG_TEXT, AT(tls_key), .help = "and this PEM key"},
    {"max-queued", "N", FLAG_COUNT, AT(max_queued), "jobs waiting; default 10000", 1, 10000000},
    {"max-body", "BYTES", FLAG_BYTES, AT(max_body), "of a request, also once expanded; default 4G", 1, 1ULL << 50},
    {"max-memory", "BYTES", FLAG_BYTES, AT(max_memory), "for jobs, requests and data; default 3/4 of memory", 1, 1ULL << 50},
    {"max-connections", "N", FLAG_COUNT, AT(max_connections), "open at once; default 20000", 1, 1000000},
    {"max-job-time", "TIME", FLAG_TIME, AT(max_job_time), "the most that a job's time_limit counts as; default 7d", ANY_TIME},
    {"idle-timeout", "TIME", FLAG_TIME, AT(idle_timeout), "for a client that is silent or slow; default 120s", 1, DAY},
    {"retention", "TIME", FLAG_TIME, AT(retention), "of ended jobs and unused datasets; default for ever", ANY_TIME},
    {"webhook-allow", "URL,...", FLAG_TEXT, AT(webhook_allow), .help = "prefixes of the webhooks that jobs may name"},
    {"webhook-secret-file", "FILE", FLAG_TEXT, AT(webhook_secret_file), .help = "the key that signs their calls"},
    {"log-format", "FORMAT", FLAG_TEXT, AT(log_format), .help = "text, the default, or json"},
    {"quiet", "", FLAG_SWITCH, AT(quiet), .help = "log no line for each request and job"},
    {"store", "URL", FLAG_TEXT, AT(store), .help = "postgresql://... joins a cluster"},
    {"lease", "TIME", FLAG_TIME, AT(lease), "after which a silent node loses its jobs; default 15s", 1, DAY},
    {"copy-to", "URL", FLAG_TEXT, AT(copy_to), .help = "copy the data folder's store to a cluster, and exit"},
};
// clang-format on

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
    printf("Usage: descentd [FLAG]...\nServes convex optimisation over HTTP.\n\nOptions:\n");
    for (const flag *f = flags; f < flags + FLAG_TOTAL; f++) {
        printf("  --%s %-*s  %s\n", f->name, 23 - (int)strlen(f->name), f->placeholder, f->help);
    }
    printf("  --help, --version\n\nBYTES may end in K, M, G or T (powers of 1024), and TIME in s, "
           "m, h or d. Each\n"
           "flag can also be set in the environment: --max-body as DESCENTD_MAX_BODY.\n");
}

size_t list_next(const char **at) {
    *at += strspn(*at, ", ");
    return strcspn(*at, ", ");
}

/* ---- Values ---- */

/* 0 if it is not one of the flag's units. */
static uint64_t unit_of(const flag *f, const char *text) {
    static const char sizes[] = "KMGT";
    static const char times[] = "smhd";
    static const uint64_t seconds[] = {1, 60, 3600, DAY};
    const char *size = strchr(sizes, toupper((unsigned char)text[0]));
    const char *time = strchr(times, text[0]);
    if (!text[0]) {
        return 1;
    }
    if (f->kind == FLAG_BYTES && size && (!text[1] || strcmp(text + 1, "iB") == 0)) {
        return 1ULL << 10 * (size - sizes + 1);
    }
    return f->kind == FLAG_TIME && time && !text[1] ? seconds[time - times] : 0;
}

static bool parse_amount(const flag *f, const char *text, uint64_t *amount) {
    char *end = NULL;
    const uint64_t number = strtoull(text, &end, 10);
    const uint64_t unit = isdigit((unsigned char)text[0]) ? unit_of(f, end) : 0;
    *amount = number * unit;
    return unit > 0 && number >= f->minimum && number <= f->maximum / unit;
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
               complain("%s is \"%s\"; give a whole number from %llu to %llu%s", origin, text,
                        (unsigned long long)f->minimum, (unsigned long long)f->maximum,
                        f->kind == FLAG_BYTES  ? ", or one such as 512M or 4G"
                        : f->kind == FLAG_TIME ? " seconds, or one such as 12h or 30d"
                                               : "");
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
    given[strcspn(given, ":")] = '\0'; /* it may be a URL, with a password */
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
    return settings->allow_anonymous || settings->token_file || is_loopback(&settings->address) ||
           complain("anyone who can reach %s could run and read jobs; give --token-file, or add "
                    "--allow-anonymous if that is what you want",
                    listen);
}

static bool is_postgres(const char *url) {
    return !url || strncmp(url, "postgresql://", strlen("postgresql://")) == 0 ||
           strncmp(url, "postgres://", strlen("postgres://")) == 0;
}

static bool check_origins(const char *list) {
    for (size_t length = 0; (length = list_next(&list)) > 0; list += length) {
        const char *host = memmem(list, length, "://", strlen("://"));
        host = host ? host + strlen("://") : list + length;
        if (host == list + length || strcspn(host, "/*, ") < (size_t)(list + length - host)) {
            return complain("--allow-origin has \"%.*s\"; give a site without a path, such as "
                            "https://lab.example.org",
                            (int)length, list);
        }
    }
    return true;
}

static bool check_together(const config *s) {
    return (!s->tls_cert == !s->tls_key || complain("give both --tls-cert and --tls-key")) &&
           (!s->webhook_allow[0] == !s->webhook_secret_file ||
            complain("give both --webhook-allow and --webhook-secret-file")) &&
           (s->workers > 0 || s->store ||
            complain("with --workers 0 no job would run; give from 1 to %d, or join a cluster with "
                     "--store",
                     MAX_WORKERS)) &&
           (is_postgres(s->store) || complain("--store must start with postgresql://")) &&
           (is_postgres(s->copy_to) || complain("--copy-to must start with postgresql://")) &&
           (strcmp(s->log_format, "text") == 0 || strcmp(s->log_format, "json") == 0 ||
            complain("--log-format is \"%s\"; give text or json", s->log_format)) &&
           check_origins(s->allow_origin);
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
                         .max_connections = 20000,
                         .max_job_time = 7ULL * DAY,
                         .idle_timeout = 120,
                         .lease = 15,
                         .log_format = "text",
                         .allow_host = "",
                         .allow_origin = "",
                         .webhook_allow = ""};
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
    sound = sound && check_together(settings) && (settings->copy_to || resolve_address(settings)) &&
            (settings->data_dir || choose_data_dir(settings));
    return sound ? CONFIG_RUN : CONFIG_WRONG;
}
