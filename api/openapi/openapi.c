#include "api/openapi/openapi.h"

#include <math.h>
#include <string.h>

#include "api/embed.h"
#include "api/job/forms.h"
#include "api/json/writer.h"

EMBED(openapi_paths, "api/openapi/paths.json");
EMBED(openapi_schemas, "api/openapi/schemas.json");

enum { NAME_SIZE = 100 };

/* ---- Pieces of schemas ---- */

static void open_schema(buffer *out, const char *key, const char *help) {
    write_open(out, key, '{');
    if (help) {
        write_text(out, "description", help);
    }
}

static void write_target(buffer *out, const char *prefix, const char *name) {
    char target[NAME_SIZE];
    text_format(target, sizeof target, "#/components/schemas/%s%s", prefix, name);
    write_text(out, "$ref", target);
}

static void write_reference(buffer *out, const char *key, const char *prefix, const char *name) {
    write_open(out, key, '{');
    write_target(out, prefix, name);
    write_close(out, '}');
}

static void write_constant(buffer *out, const char *key, const char *help, const char *name) {
    open_schema(out, key, help);
    write_text(out, "const", name);
    write_close(out, '}');
}

static void open_object(buffer *out, const char *key, const char *help) {
    open_schema(out, key, help);
    write_text(out, "type", "object");
    write_raw(out, "additionalProperties", "false");
    write_open(out, "properties", '{');
}

/* `required` is one property's name, or NULL. */
static void close_object(buffer *out, const char *required) {
    write_close(out, '}');
    if (required) {
        write_open(out, "required", '[');
        write_text(out, NULL, required);
        write_close(out, ']');
    }
    write_close(out, '}');
}

static void open_alternatives(buffer *out, const char *key, const char *help) {
    open_schema(out, key, help);
    write_open(out, "oneOf", '[');
}

static void close_alternatives(buffer *out) {
    write_close(out, ']');
    write_close(out, '}');
}

/* ---- From the forms ---- */

static void write_field(buffer *out, const form_field *entry, const char *type) {
    open_schema(out, entry->name, entry->help);
    if (entry->schema) {
        write_target(out, "", entry->schema);
    } else if (entry->choices) {
        write_open(out, "enum", '[');
        for (const char *const *name = entry->choices; *name; name++) {
            write_text(out, NULL, *name);
        }
        write_close(out, ']');
    } else if (entry->highest > entry->lowest) {
        write_text(out, "type", "integer");
        write_number(out, "minimum", entry->lowest);
        write_number(out, "maximum", entry->highest);
    } else {
        write_text(out, "const", type);
    }
    write_close(out, '}');
}

static void write_form(buffer *out, const char *key, const form *shape) {
    open_object(out, key, shape->help);
    for (const form_field *entry = shape->fields; entry->name; entry++) {
        write_field(out, entry, shape->name);
    }
    write_close(out, '}');
    write_open(out, "required", '[');
    for (const form_field *entry = shape->fields; entry->name; entry++) {
        if (entry->required) {
            write_text(out, NULL, entry->name);
        }
    }
    write_close(out, ']');
    write_close(out, '}');
}

static bool needs_only_its_type(const form *shape) {
    const form_field *entry = shape->fields + 1;
    while (entry->name && !entry->required) {
        entry++;
    }
    return !entry->name;
}

static void write_forms(buffer *out, const char *key, const form *forms, bool by_name_too) {
    open_alternatives(out, key, NULL);
    for (const form *shape = forms; shape->name; shape++) {
        if (by_name_too && needs_only_its_type(shape)) {
            write_constant(out, NULL, shape->help, shape->name);
        }
        write_form(out, NULL, shape);
    }
    close_alternatives(out);
}

static void write_matrix(buffer *out, const char *key, bool symmetric) {
    open_alternatives(out, key, NULL);
    write_reference(out, NULL, "", "Rows");
    write_form(out, NULL, &(form){.help = "coordinates", .fields = coordinate_fields + !symmetric});
    write_form(out, NULL,
               &(form){.help = "compressed sparse rows", .fields = compressed_fields + !symmetric});
    close_alternatives(out);
}

/* ---- From the solver's tables ---- */

static void write_setting(buffer *out, const char *key, const descent_setting *setting);

static void write_settings(buffer *out, const descent_setting *settings) {
    for (const descent_setting *setting = settings; setting && setting->name; setting++) {
        write_setting(out, setting->name, setting);
    }
}

/* As its name alone, and as an object. */
static void write_choice(buffer *out, const descent_choice *choice) {
    write_constant(out, NULL, choice->help, choice->name);
    open_object(out, NULL, choice->help);
    write_constant(out, "type", NULL, choice->name);
    write_settings(out, choice->parameters);
    close_object(out, "type");
}

static void write_range(buffer *out, const descent_setting *setting) {
    write_text(out, "type", setting->accepts & DESCENT_ACCEPTS_NUMBER ? "number" : "integer");
    if (isfinite(setting->minimum)) {
        write_number(out, setting->exclusive ? "exclusiveMinimum" : "minimum", setting->minimum);
    }
    if (isfinite(setting->maximum)) {
        write_number(out, setting->exclusive ? "exclusiveMaximum" : "maximum", setting->maximum);
    }
}

static void write_setting(buffer *out, const char *key, const descent_setting *setting) {
    const unsigned numeric = DESCENT_ACCEPTS_NUMBER | DESCENT_ACCEPTS_INTEGER;
    if (setting->members) {
        open_object(out, key, setting->help);
        write_settings(out, setting->members);
        close_object(out, NULL);
        return;
    }
    open_schema(out, key, setting->help);
    if (setting->default_choice) {
        write_text(out, "default", setting->default_choice);
    } else if (!(setting->accepts & ~numeric) && isfinite(setting->default_number)) {
        write_number(out, "default", setting->default_number);
    }
    if (!(setting->accepts & ~numeric)) {
        write_range(out, setting);
        write_close(out, '}');
        return;
    }
    write_open(out, "anyOf", '[');
    if (setting->accepts & numeric) {
        write_open(out, NULL, '{');
        write_range(out, setting);
        write_close(out, '}');
    }
    if (setting->accepts & DESCENT_ACCEPTS_VECTOR) {
        write_reference(out, NULL, "", "Numbers");
        write_reference(out, NULL, "", "Rows");
    }
    for (const descent_choice *choice = setting->choices; choice && choice->name; choice++) {
        write_choice(out, choice);
    }
    close_alternatives(out);
}

static void write_algorithms(buffer *out) {
    char key[NAME_SIZE];
    for (const descent_setting *common = descent_common_settings(); common->name; common++) {
        text_format(key, sizeof key, "Setting.%s", common->name);
        write_setting(out, key, common);
    }
    open_alternatives(out, "Algorithm", NULL);
    for (size_t i = 0; descent_method_at(i); i++) {
        const descent_method *method = descent_method_at(i);
        open_object(out, NULL, method->help);
        write_constant(out, "method", NULL, method->name);
        write_reference(out, "warm_start", "", "WarmStart");
        for (const descent_setting *common = descent_common_settings(); common->name; common++) {
            write_reference(out, common->name, "Setting.", common->name);
        }
        write_settings(out, method->settings);
        close_object(out, i > 0 ? "method" : NULL); /* the first is the default */
    }
    close_alternatives(out);
}

static void write_losses(buffer *out) {
    open_alternatives(out, "Loss", NULL);
    for (size_t i = 0; descent_loss_at(i); i++) {
        const descent_loss *loss = descent_loss_at(i);
        const descent_setting parameters[2] = {loss->parameter ? *loss->parameter
                                                               : (descent_setting){0}};
        write_choice(out, &(descent_choice){loss->name, loss->help, parameters});
    }
    close_alternatives(out);
}

/* ---- The whole ---- */

/* The file's object, less so many of its closing braces. Each must follow another. */
static void open_embedded(buffer *out, const char *key, const char *json, int depth) {
    const char *end = strrchr(json, '}');
    for (int i = 0; end && i < depth; i++) {
        end = memrchr(json, '}', (size_t)(end - json));
    }
    write_raw(out, key, "");
    buffer_append(out, json, end ? (size_t)(end + 1 - json) : 0);
}

static void write_schemas(buffer *out) {
    open_embedded(out, "schemas", openapi_schemas, 1);
    write_form(out, "JobRequest", &(form){.fields = job_fields});
    write_form(out, "PredictionRequest", &(form){.fields = prediction_fields});
    write_forms(out, "Problem", problem_forms, false);
    write_forms(out, "Constraint", constraint_forms, true);
    write_forms(out, "Task", task_forms, true);
    write_matrix(out, "Matrix", false);
    write_matrix(out, "SymmetricMatrix", true);
    write_losses(out);
    write_algorithms(out);
    write_close(out, '}');
}

void write_openapi(buffer *out) {
    open_embedded(out, NULL, openapi_paths, 2); /* into "components", which comes last */
    write_schemas(out);
    write_close(out, '}');
    write_text(out, "openapi", "3.1.0");
    write_open(out, "info", '{');
    write_text(out, "title", "descentd");
    write_text(out, "summary", "Convex optimisation, with a proof of each optimum");
    write_text(out, "version", DESCENT_VERSION);
    write_close(out, '}');
    write_close(out, '}');
}
