/* The table of commands, and their help. */
#include "clients/cli/commands.h"
#include "clients/cli/remote.h"

enum { FOR_SENDING = FOR_FILE | FOR_METHOD | FOR_JOB | FOR_ONE_JOB | FOR_RESULT };

typedef struct {
    const char *name;
    const char *words;
    const char *help;
    exit_code (*run)(const invocation *given);
    unsigned groups;
    size_t fewest;
    size_t most;
    const char *examples[4];
} command;

// clang-format off
static const command commands[] = {
    {"fit", "FILE", "fit a model to a table", fit_model, FOR_MODEL | FOR_SENDING, 1, 1,
     {"houses.csv --target price --l1 0.1", "churn.csv --target left --loss logistic --folds 5",
      "wages.csv --loss quantile --level 0.9 --csv > coefficients.csv"}},
    {"solve", "FILE", "solve a JSON job, or an MPS or QPS file", solve_problem, FOR_SENDING, 1, 1,
     {"plan.mps", "- < job.json", "job.json --method gradient --set step=armijo --set step/shrink=0.8"}},
    {"predict", "JOB FILE", "apply a fit to new rows, and print CSV", predict_rows, FOR_FILE | FOR_PREDICTIONS, 2, 2,
     {"last new.csv --output prices.csv"}},
    {"compare", "FILE", "run several methods on a table or a problem", compare_methods, FOR_MODEL | FOR_FILE | FOR_JOB | FOR_COMPARISON, 1, 1,
     {"houses.csv --methods gradient,nesterov,lbfgs --plot out.svg"}},
    {"jobs", "", "list jobs, newest first", list_jobs, FOR_LISTING, 0, 0, {"--state running"}},
    {"show", "JOB", "print a job as it stands", show_job, FOR_RESULT, 1, 1, {"last --json"}},
    {"watch", "JOB", "follow a job; Ctrl-C leaves it running", watch_job, FOR_RESULT, 1, 1, {"57b3"}},
    {"cancel", "JOB", "stop a job, and print its best point", cancel_job, FOR_RESULT, 1, 1, {"57b3"}},
    {"delete", "JOB...", "remove jobs", delete_jobs, 0, 1, SIZE_MAX, {"57b3 9e1c"}},
    {"datasets", "[FILE]", "list datasets, or upload and describe one", manage_datasets, FOR_FILE, 0, SIZE_MAX,
     {"houses.csv", "delete 3fa9"}},
    {"methods", "[NAME]", "list methods and losses, or one method's settings", describe_methods, 0, 0, 1, {"nesterov"}},
};
// clang-format on

enum { COMMAND_COUNT = sizeof commands / sizeof *commands };

static const char conventions[] =
    "\nFILE may be - for standard input, or a dataset's id. JOB is an id, its first\n"
    "digits, or \"last\". Ctrl-C cancels a job being solved and prints its best point.\n";

static const char closing[] = "\nEnvironment:\n"
                              "  DESCENT_URL    the server; default http://127.0.0.1:8080\n"
                              "  DESCENT_TOKEN  its bearer token, if it needs one\n"
                              "\nExit status:\n"
                              "  0  optimal, or the command did its work\n"
                              "  1  the server or the system failed\n"
                              "  2  bad input, or a refused token\n"
                              "  3  stopped early\n"
                              "  4  no server\n"
                              "  5  infeasible, unbounded, or without a minimiser\n";

static void print_examples(const command *c) {
    for (const char *const *example = c->examples; *example; example++) {
        say("  descent %s %s", c->name, *example);
    }
}

/* With `in_full` it is the source of the manual page. */
static void print_overview(bool in_full) {
    printf("Usage: descent COMMAND [OPTION]...\nFits models and solves programs on a descentd "
           "server.\n\nCommands:\n");
    for (const command *c = commands; c < commands + COMMAND_COUNT; c++) {
        say("  %s %-*s  %s", c->name, 16 - (int)strlen(c->name), c->words, c->help);
    }
    printf("%s\"descent COMMAND --help\" lists a command's options, and \"descent --help all\"\n"
           "every option.\n",
           conventions);
    if (in_full) {
        print_options(~0U);
    }
    printf("\nExamples:\n");
    for (const command *c = commands; c < commands + (in_full ? COMMAND_COUNT : 4); c++) {
        print_examples(c);
    }
    printf("%s", closing);
}

static void print_help(const command *c) {
    printf("Usage: descent %s %s%s[OPTION]...\nTo %s.\n%s", c->name, c->words,
           c->words[0] ? " " : "", c->help, conventions);
    print_options(c->groups);
    printf("\nExamples:\n");
    print_examples(c);
}

static const command *find_command(const char *name) {
    suggestion known = {.given = name};
    for (const command *c = commands; c < commands + COMMAND_COUNT; c++) {
        if (strcmp(name, c->name) == 0) {
            return c;
        }
        suggestion_offer(&known, c->name);
    }
    if (name[0] == '-') {
        quit(EXIT_BAD_INPUT, "the command comes first, as in \"descent jobs %s\"", name);
    }
    quit(EXIT_BAD_INPUT, "unknown command \"%s\"; %s", name, suggestion_advice(&known));
}

static exit_code run(const command *c, char **arguments) {
    invocation given = read_options(arguments, c->groups, c->name);
    exit_code code = EXIT_SOLVED;
    if (is_on(&given, "help")) {
        print_help(c);
    } else if (given.word_count < c->fewest || given.word_count > c->most) {
        quit(EXIT_BAD_INPUT, "%s takes %s, as in \"descent %s %s\"", c->name,
             c->words[0] ? c->words : "only options", c->name, c->examples[0]);
    } else {
        remote_open(json_string_value(json_object_get(given.own, "url")));
        code = c->run(&given);
        remote_close();
    }
    invocation_release(&given);
    return code;
}

int main(int count, char **arguments) {
    const char *first = count > 1 ? arguments[1] : "help";
    exit_code code = count > 1 ? EXIT_SOLVED : EXIT_BAD_INPUT;
    terminal_open();
    if (strcmp(first, "--version") == 0) {
        say("descent %s", DESCENT_VERSION);
    } else if (strcmp(first, "help") != 0 && strcmp(first, "--help") != 0 &&
               strcmp(first, "-h") != 0) {
        code = run(find_command(first), arguments + 2);
    } else if (count > 2 && strcmp(arguments[2], "all") != 0) {
        print_help(find_command(arguments[2]));
    } else {
        print_overview(count > 2);
    }
    return (int)terminal_close(code);
}
