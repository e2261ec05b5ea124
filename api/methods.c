#include "api/methods.h"

#include <math.h>

#include "api/json/writer.h"

static void write_kinds(buffer *out, unsigned accepts) {
    static const char *const kinds[] = {"number", "integer", "choice", "list"};
    write_open(out, "accepts", '[');
    for (unsigned bit = 0; bit < sizeof kinds / sizeof *kinds; bit++) {
        if (accepts & (1U << bit)) {
            write_text(out, NULL, kinds[bit]);
        }
    }
    write_close(out, ']');
}

static void open_entry(buffer *out, const char *name, const char *help) {
    write_open(out, NULL, '{');
    write_text(out, "name", name);
    write_text(out, "help", help);
}

/* Leaves the object open, for the choices. */
static void open_setting(buffer *out, const descent_setting *setting) {
    open_entry(out, setting->name, setting->help);
    write_kinds(out, setting->accepts);
    if (setting->accepts & (DESCENT_ACCEPTS_NUMBER | DESCENT_ACCEPTS_INTEGER)) {
        write_number(out, setting->exclusive ? "above" : "minimum", setting->minimum);
        if (isfinite(setting->maximum)) {
            write_number(out, setting->exclusive ? "below" : "maximum", setting->maximum);
        }
    }
    if (setting->accepts & DESCENT_ACCEPTS_CHOICE) {
        write_text(out, "default", setting->default_choice);
    } else {
        write_number(out, "default", setting->default_number);
    }
}

static void write_parameters(buffer *out, const descent_setting *parameters) {
    write_open(out, "parameters", '[');
    for (const descent_setting *parameter = parameters; parameter && parameter->name; parameter++) {
        open_setting(out, parameter);
        write_close(out, '}');
    }
    write_close(out, ']');
}

static void write_choices(buffer *out, const descent_choice *choices) {
    write_open(out, "choices", '[');
    for (const descent_choice *choice = choices; choice->name; choice++) {
        open_entry(out, choice->name, choice->help);
        write_parameters(out, choice->parameters);
        write_close(out, '}');
    }
    write_close(out, ']');
}

static void write_settings(buffer *out, const char *key, const descent_setting *settings) {
    write_open(out, key, '[');
    for (const descent_setting *setting = settings; setting && setting->name; setting++) {
        open_setting(out, setting);
        if (setting->choices) {
            write_choices(out, setting->choices);
        }
        if (setting->members) {
            write_parameters(out, setting->members);
        }
        write_close(out, '}');
    }
    write_close(out, ']');
}

void write_methods(buffer *out) {
    write_open(out, NULL, '{');
    write_open(out, "methods", '[');
    for (size_t i = 0; descent_method_at(i); i++) {
        const descent_method *method = descent_method_at(i);
        open_entry(out, method->name, method->help);
        write_text(out, "solves", method->solves);
        write_settings(out, "settings", method->settings);
        write_close(out, '}');
    }
    write_close(out, ']');
    write_settings(out, "common_settings", descent_common_settings());
    write_open(out, "losses", '[');
    for (size_t i = 0; descent_loss_at(i); i++) {
        open_entry(out, descent_loss_at(i)->name, descent_loss_at(i)->help);
        const descent_setting *parameter = descent_loss_at(i)->parameter;
        write_parameters(out, parameter ? (descent_setting[]){*parameter, {0}} : NULL);
        write_close(out, '}');
    }
    write_close(out, ']');
    write_close(out, '}');
}
