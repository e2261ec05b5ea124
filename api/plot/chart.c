#include "api/plot/chart.h"

#include <math.h>
#include <string.h>

#include "api/plot/axis.h"
#include "api/utf8.h"

/* In pixels. */
enum { WIDTH = 720, LEFT = 96, RIGHT = 690, TOP = 16, BOTTOM = 336, LEGEND = 400, ROW = 18 };

enum { MAX_NAME_CHARACTERS = 56, MAX_SUBDIVIDED_DECADES = 4 };

/* Told apart by most colour-blind readers too. */
static const char *const colours[CHART_COLOURS] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                                   "#e69f00", "#56b4e9", "#000000", "#888888"};

typedef struct {
    axis x;
    axis y;
    bool has_floored; /* points that a logarithmic axis has no place for */
} frame;

/* ---- Text ---- */

/* XML 1.0 has no spelling for most control characters, U+FFFE and U+FFFF. */
static const char *replacement_for(const char *text, size_t length) {
    static const char *const unknown = "\xef\xbf\xbd";
    switch (*text) {
    case '<':
        return "&lt;";
    case '>':
        return "&gt;";
    case '&':
        return "&amp;";
    case '\t':
    case '\n':
    case '\r':
        return " ";
    default:
        return length == 0 || (unsigned char)*text < ' ' || strncmp(text, "\xef\xbf\xbe", 3) == 0 ||
                       strncmp(text, "\xef\xbf\xbf", 3) == 0
                   ? unknown
                   : NULL;
    }
}

/* For an element's content, not for an attribute. */
static void write_escaped(buffer *out, const char *text, size_t most_characters) {
    for (size_t count = 0; *text && count < most_characters; count++) {
        const size_t length = utf8_length(text);
        const char *replacement = replacement_for(text, length);
        buffer_append(out, replacement ? replacement : text,
                      replacement ? strlen(replacement) : length);
        text += length > 0 ? length : 1;
    }
    buffer_append_text(out, *text ? "\u2026" : "");
}

/* ---- The frame ---- */

static bool is_drawn(chart_point point) {
    return isfinite(point.x) && isfinite(point.y);
}

static void widen(value_range *range, double value) {
    *range = (value_range){fmin(range->low, value), fmax(range->high, value)};
}

static frame frame_of(const chart *picture) {
    value_range x = {0, 0};
    value_range y = {INFINITY, -INFINITY};
    bool has_floored = false;
    for (size_t k = 0; k < picture->line_count; k++) {
        for (size_t i = 0; i < picture->lines[k].count; i++) {
            const chart_point point = picture->lines[k].points[i];
            const bool floored = picture->logarithmic && point.y <= 0;
            if (is_drawn(point)) {
                widen(&x, point.x);
                has_floored |= floored;
            }
            if (is_drawn(point) && !floored) {
                widen(&y, point.y);
            }
        }
    }
    if (has_floored && y.low <= y.high) { /* so that nothing else is on the bottom edge */
        widen(&y, y.low / 2 > 0 ? y.low / 2 : y.low);
    }
    return (frame){axis_linear(x, picture->whole_x ? 1 : 0),
                   picture->logarithmic ? axis_logarithmic(y) : axis_linear(y, 0), has_floored};
}

static double across(double share) {
    return LEFT + share * (RIGHT - LEFT);
}

static double up(double share) {
    return BOTTOM - share * (BOTTOM - TOP);
}

static void write_grid(buffer *out, const frame *axes) {
    const axis *y = &axes->y;
    const bool subdivided =
        y->logarithmic && y->step == 1 && y->intervals <= MAX_SUBDIVIDED_DECADES;
    buffer_append_text(out, "<path stroke=\"#f0f0f0\" d=\"");
    for (int decade = 0; subdivided && decade < y->intervals; decade++) {
        for (int digit = 2; digit < 10; digit++) {
            buffer_format(out, "M%d %.1fH%d", LEFT, up((decade + log10(digit)) / y->intervals),
                          RIGHT);
        }
    }
    buffer_append_text(out, "\"/>\n<path stroke=\"#ddd\" d=\"");
    for (int tick = 0; tick <= y->intervals; tick++) {
        buffer_format(out, "M%d %.1fH%d", LEFT - 4, up((double)tick / y->intervals), RIGHT);
    }
    for (int tick = 0; tick <= axes->x.intervals; tick++) {
        buffer_format(out, "M%.1f %dV%d", across((double)tick / axes->x.intervals), TOP,
                      BOTTOM + 4);
    }
    buffer_format(out, "\"/>\n<path fill=\"none\" stroke=\"#666\" d=\"M%d %dV%dH%d\"/>\n", LEFT,
                  TOP, BOTTOM, RIGHT);
}

static void write_ticks(buffer *out, const frame *axes) {
    for (int tick = 0; tick <= axes->y.intervals; tick++) {
        buffer_format(out, "<text x=\"%d\" y=\"%.1f\" text-anchor=\"end\">", LEFT - 8,
                      up((double)tick / axes->y.intervals) + 4);
        write_tick_label(out, &axes->y, tick);
        buffer_append_text(out, "</text>\n");
    }
    for (int tick = 0; tick <= axes->x.intervals; tick++) {
        buffer_format(out, "<text x=\"%.1f\" y=\"%d\" text-anchor=\"middle\">",
                      across((double)tick / axes->x.intervals), BOTTOM + 19);
        write_tick_label(out, &axes->x, tick);
        buffer_append_text(out, "</text>\n");
    }
}

static void write_titles(buffer *out, const chart *picture, const frame *axes) {
    buffer_format(out, "<text x=\"%d\" y=\"%d\" text-anchor=\"middle\">", (LEFT + RIGHT) / 2,
                  BOTTOM + 40);
    write_escaped(out, picture->x_title, SIZE_MAX);
    buffer_format(out,
                  "</text>\n<text transform=\"translate(18 %d) rotate(-90)\" "
                  "text-anchor=\"middle\">",
                  (TOP + BOTTOM) / 2);
    write_escaped(out, picture->y_title, SIZE_MAX);
    buffer_append_text(out, "</text>\n");
    if (axes->has_floored) {
        buffer_format(out,
                      "<text x=\"%d\" y=\"%d\" text-anchor=\"end\" font-size=\"10\" fill=\"#666\">"
                      "the bottom edge stands for 0 or less</text>\n",
                      RIGHT, BOTTOM + 40);
    }
}

/* ---- Lines ---- */

static chart_point pixel_of(const frame *axes, chart_point point) {
    return (chart_point){across(axis_share(&axes->x, point.x)), up(axis_share(&axes->y, point.y))};
}

/* Neighbouring points that fall in one column of pixels. The extremes are SIZE_MAX if none of them
 * is drawn. */
typedef struct {
    size_t end;
    size_t lowest;
    size_t highest;
} column;

static column column_from(const frame *axes, const chart_line *line, size_t first) {
    const chart_point *points = line->points;
    const double place = floor(across(axis_share(&axes->x, points[first].x)));
    column found = {first, SIZE_MAX, SIZE_MAX};
    for (size_t i = first;
         i < line->count && floor(across(axis_share(&axes->x, points[i].x))) <= place; i++) {
        if (is_drawn(points[i])) {
            const bool alone = found.lowest == SIZE_MAX;
            found.lowest = alone || points[i].y < points[found.lowest].y ? i : found.lowest;
            found.highest = alone || points[i].y > points[found.highest].y ? i : found.highest;
        }
        found.end = i + 1;
    }
    return found;
}

/* A stroke starts with a move of no length, which shows as a dot if nothing follows. */
static void write_vertex(buffer *out, chart_point pixel, bool joined) {
    buffer_format(out, "%c%.1f %.1f%s", joined ? 'L' : 'M', pixel.x, pixel.y, joined ? "" : "h0");
}

/* Keeping each column's extremes thins a line without hiding a spike. */
static void write_vertices(buffer *out, const frame *axes, const chart_line *line) {
    bool joined = false;
    for (size_t first = 0; first < line->count;) {
        const column next = column_from(axes, line, first);
        const size_t earlier = next.lowest < next.highest ? next.lowest : next.highest;
        const size_t later = next.lowest < next.highest ? next.highest : next.lowest;
        if (earlier != SIZE_MAX) {
            write_vertex(out, pixel_of(axes, line->points[earlier]), joined);
        }
        if (later != earlier) {
            write_vertex(out, pixel_of(axes, line->points[later]), true);
        }
        joined = earlier != SIZE_MAX;
        first = next.end;
    }
}

static void open_stroke(buffer *out, const chart_line *line, const char *role) {
    buffer_format(out, "<path class=\"%s\" fill=\"none\" stroke=\"%s\" stroke-width=\"1.6\"%s d=\"",
                  role, colours[line->colour % CHART_COLOURS],
                  line->dashed ? " stroke-dasharray=\"5 5\"" : "");
}

static void write_line(buffer *out, const frame *axes, const chart_line *line) {
    open_stroke(out, line, line->dashed ? "dashed" : "solid");
    write_vertices(out, axes, line);
    buffer_append_text(out, "\"/>\n");
    if (!line->dashed && line->count > 0 && is_drawn(line->points[line->count - 1])) {
        const chart_point end = pixel_of(axes, line->points[line->count - 1]);
        buffer_format(out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"2.5\" fill=\"%s\"/>\n", end.x,
                      end.y, colours[line->colour % CHART_COLOURS]);
    }
}

static void write_legend_row(buffer *out, const chart_line *line, size_t row) {
    const size_t y = LEGEND + ROW * row;
    open_stroke(out, line, "key");
    buffer_format(out, "M%d %zuh26\"/>\n<text x=\"%d\" y=\"%zu\">", LEFT, y - 4, LEFT + 34, y);
    write_escaped(out, line->name, MAX_NAME_CHARACTERS);
    if (line->note[0]) {
        buffer_append_text(out, " <tspan fill=\"#666\">(");
        write_escaped(out, line->note, SIZE_MAX);
        buffer_append_text(out, ")</tspan>");
    }
    buffer_append_text(out, "</text>\n");
}

void write_chart(buffer *out, const chart *picture) {
    const frame axes = frame_of(picture);
    const size_t height = LEGEND + ROW * picture->line_count;
    buffer_format(out,
                  "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%zu\" "
                  "viewBox=\"0 0 %d %zu\" font-family=\"sans-serif\" font-size=\"12\" "
                  "stroke-linecap=\"round\" stroke-linejoin=\"round\">\n"
                  "<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n",
                  WIDTH, height, WIDTH, height);
    write_grid(out, &axes);
    write_ticks(out, &axes);
    write_titles(out, picture, &axes);
    for (size_t k = 0; k < picture->line_count; k++) {
        write_line(out, &axes, &picture->lines[k]);
        write_legend_row(out, &picture->lines[k], k);
    }
    buffer_append_text(out, "</svg>\n");
}
