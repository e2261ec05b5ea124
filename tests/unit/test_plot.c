/* Plots of made-up traces, read back from the SVG. */
#include <float.h>

#include "api/plot/axis.h"
#include "api/plot/plot.h"
#include "api/trace.h"
#include "tests/support/check.h"

enum { MAX_VERTICES = 1300, BOTTOM_EDGE = 336 };

static plot asked;
static buffer svg;

static int start(__attribute__((unused)) void **state) {
    asked = (plot){.y = PLOT_ANY, .optimum = NAN, .jobs = {{.name = "first"}}, .job_count = 1};
    return 0;
}

static int finish(__attribute__((unused)) void **state) {
    for (size_t k = 0; k < asked.job_count; k++) {
        buffer_release(&asked.jobs[k].trace);
    }
    buffer_release(&svg);
    return 0;
}

/* To the last job. */
static void add_point(double objective, double gap, double bound) {
    buffer *trace = &asked.jobs[asked.job_count - 1].trace;
    const size_t index = trace_length(trace);
    trace_append(trace, &(descent_progress){(int64_t)index, 1e-3 * (double)index, 3 * (double)index,
                                            objective, fabs(objective), gap, NAN, bound, NAN, NAN});
}

static const char *draw(void) {
    buffer_release(&svg);
    write_plot(&svg, &asked);
    require(!svg.failed && !strstr(svg.data, "nan") && !strstr(svg.data, "inf"));
    assert_contains(svg.data, "</svg>");
    return svg.data;
}

/* The pixels grow downward. */
typedef struct {
    size_t count;
    size_t strokes;
    double y[MAX_VERTICES];
} path;

static path path_of(const char *role) {
    const char *next = strstr(draw(), role);
    require(next);
    next = strstr(next, " d=\"");
    require(next);
    path found = {0};
    for (next += strlen(" d=\""); *next != '"'; next += strcspn(next, "ML\"")) {
        char *end = NULL;
        require(found.count < MAX_VERTICES && strtod(next + 1, &end) > 0);
        found.strokes += *next == 'M';
        found.y[found.count++] = strtod(end, &end);
        next = end;
    }
    return found;
}

static path curve(void) {
    return path_of("class=\"solid\"");
}

static path bound(void) {
    return path_of("class=\"dashed\"");
}

static void expect_even_fall(size_t count) {
    const path found = curve();
    assert_int_equal(found.count, count);
    assert_at_most(10, found.y[1] - found.y[0]);
    for (size_t i = 2; i < count; i++) {
        assert_near(found.y[i] - found.y[i - 1], found.y[1] - found.y[0], 0.21);
    }
}

TEST(the_error_is_from_the_best_lower_bound_on_a_logarithmic_scale) {
    add_point(6, 6, NAN);
    add_point(5.1, 4, 2);
    add_point(5.01, 0.01, 1);
    expect_even_fall(3);
    assert_contains(svg.data, "best lower bound");
    assert_contains(svg.data, ">-2</tspan>");
    assert_contains(svg.data, "stroke-dasharray");
    assert_null(strstr(svg.data, "raised"));
}

TEST(a_maximum_is_approached_from_below) {
    asked.jobs[0].maximizes = true;
    add_point(4, 9, NAN);
    add_point(4.9, 4, NAN);
    add_point(4.99, 0.01, NAN);
    expect_even_fall(3);
    asked.optimum = 5;
    expect_even_fall(3);
    assert_contains(svg.data, "maximum");
}

TEST(a_path_shows_each_points_own_gap) {
    asked.jobs[0].is_path = true;
    add_point(9, 1e-3, NAN);
    add_point(5, 1e-4, NAN);
    add_point(1, 1e-5, NAN);
    expect_even_fall(3);
}

TEST(a_gap_below_the_objectives_rounding_is_kept) {
    add_point(1, 1e-20, NAN);
    assert_contains(draw(), ">-20</tspan>");
}

TEST(a_point_that_blew_up_gives_no_lower_bound) {
    add_point(-2, 1, NAN);
    add_point(1e20, 1e20, NAN);
    assert_null(strstr(draw(), "bottom edge"));
}

TEST(a_loose_lower_bound_does_not_put_the_curve_above_the_bound) {
    for (int k = 1; k <= 20; k++) {
        add_point(7 + 0.5 / k, 1 + 0.5 / k, 1.0 / k);
    }
    const path errors = curve();
    const path limits = bound();
    for (size_t i = 0; i < errors.count; i++) {
        assert_at_most(limits.y[i], errors.y[i]);
    }
    assert_contains(svg.data, "raised by 1,");
    asked.optimum = 7;
    assert_null(strstr(draw(), "raised"));
}

TEST(a_bound_that_is_really_passed_is_shown_so) {
    add_point(10, 10, 1);
    add_point(1e-3, 1e-3, 0.5);
    assert_at_most(curve().y[0] + 10, bound().y[0]);
}

TEST(the_bound_is_drawn_only_against_the_error) {
    add_point(2, 2, 3);
    for (asked.y = PLOT_GAP; asked.y < PLOT_ANY; asked.y++) {
        assert_null(strstr(draw(), "dash"));
    }
}

TEST(the_default_is_what_every_job_with_points_has) {
    add_point(2, 1, NAN);
    asked.jobs[asked.job_count++] = (plotted_job){.name = "second", .state = "queued"};
    assert_contains(draw(), "best lower bound");
    assert_contains(svg.data, "(queued, no points)");
    add_point(2, NAN, NAN);
    assert_contains(draw(), "gradient norm");
    asked.y = PLOT_ERROR;
    assert_contains(draw(), "no lower bound");
}

TEST(zero_is_on_the_bottom_edge_and_a_negative_objective_makes_the_scale_linear) {
    asked.y = PLOT_OBJECTIVE;
    add_point(1, NAN, NAN);
    add_point(0, NAN, NAN);
    assert_near(curve().y[1], BOTTOM_EDGE, 0);
    assert_at_most(curve().y[0], BOTTOM_EDGE - 10);
    assert_contains(svg.data, "bottom edge");
    add_point(-1, NAN, NAN);
    expect_even_fall(3);
    assert_null(strstr(svg.data, "bottom edge"));
}

TEST(what_is_not_finite_breaks_the_line) {
    const double values[] = {1, 2, NAN, 3, INFINITY, -INFINITY, 4};
    asked.y = PLOT_OBJECTIVE;
    for (size_t i = 0; i < COUNT(values); i++) {
        add_point(values[i], NAN, NAN);
    }
    assert_int_equal(curve().count, 4);
    assert_int_equal(curve().strokes, 3);
}

TEST(any_two_values_can_be_drawn) {
    const double values[] = {0,  DBL_TRUE_MIN, 1e-300,   1,   1 + DBL_EPSILON, DBL_MAX,
                             -1, -DBL_MAX,     -DBL_MIN, NAN, INFINITY};
    for (size_t k = 0; k < COUNT(values) * COUNT(values); k++) {
        const double first = values[k / COUNT(values)];
        const double second = values[k % COUNT(values)];
        buffer_release(&asked.jobs[0].trace);
        add_point(first, fabs(second), second);
        add_point(second, fabs(first), first);
        for (asked.y = PLOT_ERROR; asked.y <= PLOT_ANY; asked.y++) {
            assert_at_most((double)strlen(draw()), 6000);
        }
    }
}

TEST(a_long_trace_is_thinned_and_keeps_its_spike) {
    asked.y = PLOT_OBJECTIVE;
    for (int k = 0; k < 100000; k++) {
        add_point(k == 54321 ? 1e6 : k % 3 == 0 ? NAN : 1.0 + k % 7, NAN, NAN);
    }
    const path found = curve();
    size_t spikes = 0;
    for (size_t i = 0; i < found.count; i++) {
        spikes += found.y[i] < 100;
    }
    assert_int_equal(spikes, 1);
    assert_at_most((double)svg.size, 20000);
}

TEST(a_name_stays_text) {
    asked.jobs[0].name = "<b>&]]>\x01\n\xef\xbf\xbf\xff\xc3\xa9";
    assert_contains(draw(), ">&lt;b&gt;&amp;]]&gt;\uFFFD \uFFFD\uFFFD\u00e9 <");
    char name[201] = "";
    for (size_t i = 0; i + 1 < sizeof name; i++) {
        name[i] = "\u00e9"[i % 2];
    }
    asked.jobs[0].name = name;
    assert_contains(draw(), "\u00e9\u2026");
}

TEST(a_trace_that_could_not_be_copied_fails_the_plot) {
    asked.jobs[0].trace.failed = true;
    write_plot(&svg, &asked);
    require(svg.failed);
}

TEST(ticks_are_round_and_cover_the_values) {
    const axis counts = axis_linear((value_range){0, 730}, 1);
    require(counts.first == 0 && counts.step == 100 && counts.intervals == 8);
    require(axis_linear((value_range){0, 2}, 1).step == 1);
    const axis decades = axis_logarithmic((value_range){3e-5, 20});
    require(decades.first == -5 && decades.step == 1 && decades.intervals == 7);
    assert_near(axis_share(&decades, 1e-2), 3.0 / 7, 1e-15);
}

#define plot_test(name) cmocka_unit_test_setup_teardown(name, start, finish)

int main(void) {
    const struct CMUnitTest tests[] = {
        plot_test(the_error_is_from_the_best_lower_bound_on_a_logarithmic_scale),
        plot_test(a_maximum_is_approached_from_below),
        plot_test(a_path_shows_each_points_own_gap),
        plot_test(a_gap_below_the_objectives_rounding_is_kept),
        plot_test(a_point_that_blew_up_gives_no_lower_bound),
        plot_test(a_loose_lower_bound_does_not_put_the_curve_above_the_bound),
        plot_test(a_bound_that_is_really_passed_is_shown_so),
        plot_test(the_bound_is_drawn_only_against_the_error),
        plot_test(the_default_is_what_every_job_with_points_has),
        plot_test(zero_is_on_the_bottom_edge_and_a_negative_objective_makes_the_scale_linear),
        plot_test(what_is_not_finite_breaks_the_line),
        plot_test(any_two_values_can_be_drawn),
        plot_test(a_long_trace_is_thinned_and_keeps_its_spike),
        plot_test(a_name_stays_text),
        plot_test(a_trace_that_could_not_be_copied_fails_the_plot),
        plot_test(ticks_are_round_and_cover_the_values),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
