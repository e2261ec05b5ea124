/* The fields that each object of a request may have. Validation and the OpenAPI document both read
 * these tables; an algorithm's fields are in the solver's own. */
#ifndef API_JOB_FORMS_H
#define API_JOB_FORMS_H

#include "api/json/field.h"

/* It holds a value of the named schema, one of the choices, or a whole number in the range. A field
 * with none of these holds the name of its form. A list of fields ends with a zeroed one. */
typedef struct {
    const char *name;
    const char *help;
    const char *schema; /* in api/openapi/ */
    bool required;
    const char *const *choices;
    double lowest;
    double highest;
} form_field;

/* One of several objects that are told apart by their "type". A list ends with a zeroed one. */
typedef struct {
    const char *name;
    const char *help;
    const form_field *fields;
} form;

extern const form problem_forms[];    /* by descent_problem_type */
extern const form constraint_forms[]; /* by descent_set */
extern const form task_forms[];       /* by job_task */

extern const form_field job_fields[];
extern const form_field prediction_fields[];

/* The first field of these two is only for a symmetric matrix. */
extern const form_field coordinate_fields[];
extern const form_field compressed_fields[];

/* As field_choice. */
bool form_choose(const field *f, const form *forms, size_t *index);

/* It is an object with no other fields. */
bool form_check(const field *f, const form_field *fields);

/* These read the member of that name, by what the table says of it. */
bool form_integer(const field *f, const form_field *fields, const char *name, double *number);
bool form_choice(const field *f, const form_field *fields, const char *name, size_t *index);

#endif
