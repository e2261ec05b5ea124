#include "clients/cli/options.h"

#include <stdlib.h>

#include "api/number.h"

typedef enum { TEXT, NUMBER, VALUE, LIST, SETTING, ON, OFF, FIXED } value_kind;

typedef struct {
    unsigned group;
    value_kind kind;
    const char *name;
    const char *placeholder; /* for FIXED, the value */
    const char *place;       /* in the job; NULL for the command's or the upload's own */
    const char *help;
} option;

static const struct {
    unsigned group;
    const char *title;
} groups[] = {
    {FOR_MODEL, "Model options"},
    {FOR_FILE, "File options, where a guess is wrong"},
    {FOR_METHOD | FOR_JOB | FOR_ONE_JOB, "Job options"},
    {FOR_COMPARISON, "Comparison options"},
    {FOR_RESULT | FOR_PREDICTIONS | FOR_LISTING, "Output options"},
    {FOR_ALL, "General options"},
};

// clang-format off
static const option options[] = {
    {FOR_MODEL, TEXT, "target", "COLUMN", "problem/target", "what to predict; default the last column"},
    {FOR_MODEL, LIST, "features", "A,B", "problem/features", "default the other columns"},
    {FOR_MODEL, TEXT, "weights", "COLUMN", "problem/weights", "of the rows"},
    {FOR_MODEL, TEXT, "offset", "COLUMN", "problem/offset", "added to each prediction"},
    {FOR_MODEL, VALUE, "loss", "NAME", "problem/loss", "default squared; \"descent methods\" lists them"},
    {FOR_MODEL, NUMBER, "delta", "NUMBER", "problem/loss/delta", "of the huber loss"},
    {FOR_MODEL, NUMBER, "level", "NUMBER", "problem/loss/level", "of the quantile loss"},
    {FOR_MODEL, NUMBER, "l1", "NUMBER", "problem/l1", "the lasso penalty"},
    {FOR_MODEL, NUMBER, "l2", "NUMBER", "problem/l2", "the ridge penalty"},
    {FOR_MODEL, ON, "standardize", "", "problem/standardize", "penalise columns as if they had equal spread"},
    {FOR_MODEL, OFF, "no-intercept", "", "problem/intercept", "fit none"},
    {FOR_MODEL, FIXED, "drop-missing", "drop", "problem/missing", "leave out rows that lack a cell"},
    {FOR_MODEL, VALUE, "constraint", "SET", "problem/constraint", "nonnegative, simplex, or a set as JSON"},
    {FOR_MODEL, FIXED, "path", "path", "task/type", "solve for 100 values of l1"},
    {FOR_MODEL, NUMBER, "folds", "N", "task/folds", "and choose one by cross-validation"},
    {FOR_MODEL, TEXT, "rule", "RULE", "task/rule", "for that choice: min or one_se"},
    {FOR_FILE, TEXT, "format", "NAME", NULL, "csv, libsvm, npy, mps or qps"},
    {FOR_FILE, TEXT, "encoding", "NAME", NULL, "such as windows-1252"},
    {FOR_FILE, TEXT, "separator", "NAME", NULL, "comma, semicolon, tab, bar or space"},
    {FOR_FILE, TEXT, "decimal", "MARK", NULL, "point or comma"},
    {FOR_FILE, TEXT, "header", "BOOL", NULL, "true or false"},
    {FOR_FILE, TEXT, "skip", "N", NULL, "lines above the table"},
    {FOR_FILE, TEXT, "text", "A,B", NULL, "columns to read as categories"},
    {FOR_METHOD, TEXT, "method", "NAME", "algorithm/method", "default auto; \"descent methods\" lists them"},
    {FOR_JOB, NUMBER, "tolerance", "NUMBER", "algorithm/tolerance", "the relative gap to prove"},
    {FOR_JOB, NUMBER, "time-limit", "SECONDS", "algorithm/time_limit", "of solving"},
    {FOR_JOB, NUMBER, "max-iterations", "N", "algorithm/max_iterations", "a limit on steps"},
    {FOR_JOB, NUMBER, "max-passes", "N", "algorithm/max_passes", "a limit on readings of the data"},
    {FOR_JOB, NUMBER, "seed", "N", "algorithm/seed", "fixes every random choice"},
    {FOR_JOB, SETTING, "set", "NAME=VALUE", "algorithm", "any setting of the method, as a word or as JSON"},
    {FOR_JOB, TEXT, "warm-start", "JOB", "algorithm/warm_start", "start from that job's point"},
    {FOR_JOB, NUMBER, "priority", "N", "priority", "higher starts sooner"},
    {FOR_ONE_JOB, TEXT, "name", "TEXT", "name", "a label; default the data file's name"},
    {FOR_ONE_JOB, ON, "detach", "", NULL, "print the job's id and leave it running"},
    {FOR_COMPARISON, LIST, "methods", "A,B", NULL, "those to compare"},
    {FOR_COMPARISON, TEXT, "plot", "FILE", NULL, "draw their convergence there, as SVG"},
    {FOR_COMPARISON, TEXT, "by", "AXIS", NULL, "for the plot: iteration, passes or seconds"},
    {FOR_RESULT, ON, "csv", "", NULL, "print only the point, in full, as CSV"},
    {FOR_RESULT, ON, "all", "", NULL, "list the zeros of a long point too"},
    {FOR_PREDICTIONS, TEXT, "output", "FILE", NULL, "write the predictions there"},
    {FOR_LISTING, TEXT, "state", "STATE", NULL, "only queued, running, done, cancelled or failed jobs"},
    {FOR_LISTING, NUMBER, "limit", "N", NULL, "so many jobs; default 20"},
    {FOR_ALL, ON, "json", "", NULL, "print the server's answer as it is"},
    {FOR_ALL, TEXT, "url", "URL", NULL, "default $DESCENT_URL, or http://127.0.0.1:8080"},
    {FOR_ALL, ON, "help", "", NULL, "print a command's options and examples"},
};
// clang-format on

enum { OPTION_COUNT = sizeof options / sizeof *options };

void print_options(unsigned wanted) {
    for (size_t i = 0; i < sizeof groups / sizeof *groups; i++) {
        const unsigned shown = groups[i].group & (wanted | FOR_ALL);
        if (shown) {
            say("%s", "");
            say("%s:", groups[i].title);
        }
        for (const option *o = options; o < options + OPTION_COUNT; o++) {
            if (o->group & shown) {
                say("  --%s %-*s  %s", o->name, 19 - (int)strlen(o->name),
                    o->kind < ON ? o->placeholder : "", o->help);
            }
        }
    }
}

/* ---- Values ---- */

static json_t *as_text(const option *o, const char *text, size_t length) {
    json_t *value = json_stringn(text, length);
    if (!value && o->place) {
        quit(EXIT_BAD_INPUT, "the value of --%s is not UTF-8", o->name);
    }
    return value ? value : json_stringn_nocheck(text, length); /* a file's name may be any bytes */
}

/* NULL if it is not one. */
static json_t *as_number(const char *text) {
    double number = NAN;
    return text[0] && !*number_read(text, strchr(text, '\0'), &number) ? json_real(number) : NULL;
}

static json_t *as_value(const option *o, const char *text) {
    json_error_t cause;
    const bool is_json = text[0] == '{' || text[0] == '[';
    json_t *value = is_json ? json_loads(text, JSON_REJECT_DUPLICATES, &cause) : as_number(text);
    if (is_json && !value) {
        quit(EXIT_BAD_INPUT, "--%s is not JSON at column %d: %s", o->name, cause.column,
             cause.text);
    }
    return value ? value : as_text(o, text, strlen(text));
}

static json_t *as_list(const option *o, const char *text) {
    json_t *list = json_array();
    for (size_t length = 0; *text; text += length + (text[length] == ',')) {
        length = strcspn(text, ",");
        json_array_append_new(list, as_text(o, text, length));
    }
    return list;
}

static json_t *value_of(const option *o, const char *text) {
    json_t *number = o->kind == NUMBER ? as_number(text) : NULL;
    if (o->kind == NUMBER && !number) {
        quit(EXIT_BAD_INPUT, "--%s is \"%s\"; give a number", o->name, text);
    }
    return o->kind == NUMBER  ? number
           : o->kind == VALUE ? as_value(o, text)
           : o->kind == LIST  ? as_list(o, text)
           : o->kind == TEXT  ? as_text(o, text, strlen(text))
           : o->kind == FIXED ? json_string(o->placeholder)
                              : json_boolean(o->kind == ON);
}

/* A choice becomes an object when it gets parameters, whichever of the two comes first. */
static void put(json_t *object, const char *path, json_t *value) {
    const size_t length = strcspn(path, "/");
    json_t *member = json_object_getn(object, path, length);
    if (!path[length]) {
        const bool is_type = json_is_object(member) && json_is_string(value);
        json_object_set_new_nocheck(is_type ? member : object, is_type ? "type" : path, value);
        return;
    }
    if (!json_is_object(member)) {
        member = json_is_string(member) ? json_pack("{sO}", "type", member) : json_object();
        json_object_setn_new_nocheck(object, path, length, member);
    }
    put(member, path + length + 1, value);
}

static void apply(invocation *given, const option *o, const char *text) {
    if (o->kind == SETTING) {
        const size_t length = strcspn(text, "=");
        if (length == 0 || !text[length]) {
            quit(EXIT_BAD_INPUT, "--set is \"%s\"; give NAME=VALUE, as in step=armijo", text);
        }
        char path[200];
        text_format(path, sizeof path, "%s/%.*s", o->place, (int)length, text);
        put(given->job, path, as_value(o, text + length + 1));
    } else if (o->place) {
        put(given->job, o->place, value_of(o, text));
    } else {
        put(o->group == FOR_FILE ? given->file : given->own, o->name, value_of(o, text));
    }
}

/* ---- Arguments ---- */

static const option *find_option(const char *argument, unsigned wanted, const char *command) {
    char name[64];
    text_format(name, sizeof name, "%.*s", (int)strcspn(argument, "="), argument);
    suggestion known = {.given = strcmp(name, "-h") == 0 ? "help" : name + strspn(name, "-")};
    for (const option *o = options; o < options + OPTION_COUNT; o++) {
        const bool matches = strcmp(known.given, o->name) == 0;
        if (!(o->group & (wanted | FOR_ALL))) {
            if (matches) {
                quit(EXIT_BAD_INPUT, "%s takes no %s; see \"descent %s --help\"", command, name,
                     command);
            }
        } else if (matches) {
            return o;
        } else {
            suggestion_offer(&known, o->name);
        }
    }
    quit(EXIT_BAD_INPUT, "unknown option \"%s\"; %s", name, suggestion_advice(&known));
}

invocation read_options(char **arguments, unsigned wanted, const char *command) {
    invocation given = {arguments, 0, json_object(), json_object(), json_object()};
    bool only_words = false;
    for (char **at = arguments; *at; at++) {
        if (only_words || (*at)[0] != '-' || !(*at)[1]) {
            arguments[given.word_count++] = *at;
        } else if (strcmp(*at, "--") == 0) {
            only_words = true;
        } else {
            const option *o = find_option(*at, wanted, command);
            const char *sign = strchr(*at, '=');
            if (o->kind < ON ? !sign && !at[1] : sign != NULL) {
                quit(EXIT_BAD_INPUT, "--%s takes %s", o->name,
                     o->kind < ON ? o->placeholder : "no value");
            }
            apply(&given, o, sign ? sign + 1 : o->kind < ON ? *++at : "");
        }
    }
    if (json_object_get(given.job, "task")) {
        put(given.job, "task/type", json_string("path"));
    }
    return given;
}

void invocation_release(invocation *given) {
    json_decref(given->job);
    json_decref(given->file);
    json_decref(given->own);
}
