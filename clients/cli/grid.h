/* Rows of cells, printed in straight columns or as CSV. A zeroed grid is empty. */
#ifndef CLIENTS_CLI_GRID_H
#define CLIENTS_CLI_GRID_H

#include <jansson.h>

#include "clients/cli/terminal.h"

typedef struct {
    bool as_csv;
    json_t *rows;
} grid;

void grid_row(grid *g);

/* A new row of these texts, which end with NULL. */
void grid_heading(grid *g, const char *const *texts);
#define GRID_HEADING(g, ...) grid_heading(g, (const char *const[]){__VA_ARGS__, NULL})

/* A text, a number or a flag; anything else is an empty cell. */
void grid_value(grid *g, json_t *value);
void grid_number(grid *g, double number);
PRINTF_LIKE(2, 3) void grid_text(grid *g, const char *format, ...);

/* These empty the grid. The first returns false if the file could not be written. */
bool grid_write(grid *g, FILE *to);
void grid_print(grid *g);

#endif
