/* The route that draws jobs. */
#include "api/plot/plot.h"
#include "tests/support/scenario.h"

#define DESCENT_JOB "{'name': 'descent', " SMALL_PROBLEM ", 'algorithm': {'method': 'gradient'}}"
#define UNKNOWN_ID "0123456789abcdef0123456789abcdef"

static const char *ended(const char *job) {
    return text_at(post_job(200, "?wait=100", job).json, "id");
}

static const char *plot_of(const char *id, const char *query) {
    return get(200, "/v1/jobs/%s/plot.svg%s", id, query).body.data;
}

static const char *refusal(long status, const char *id, const char *query) {
    return text_at(get(status, "/v1/jobs/%s/plot.svg%s", id, query).json, "detail");
}

DAEMON_TEST(a_plot_has_its_axes_and_its_bound) {
    daemon_start(&server, NULL);
    const char *id = ended(DESCENT_JOB);
    assert_contains(plot_of(id, ""), ">descent<");
    assert_contains(plot_of(id, ""), ">iteration<");
    assert_contains(plot_of(id, ""), "stroke-dasharray");
    assert_contains(plot_of(id, "?x=passes&y=gap"), ">passes<");
    assert_contains(plot_of(id, "?x=seconds&y=gradient_norm"), ">gradient norm<");
    assert_contains(plot_of(id, "?optimum=0"), "minimum<");
}

DAEMON_TEST(a_name_cannot_become_markup) {
    daemon_start(&server, NULL);
    const char *id = ended("{'name': '<script>\\u0007</script>', " SMALL_PROBLEM "}");
    const http_reply reply = get(200, "/v1/jobs/%s/plot.svg", id);
    assert_contains(reply.body.data, "&lt;script&gt;\uFFFD&lt;/script&gt;");
    assert_contains(header_of(reply, "Content-Type"), "image/svg+xml");
    assert_string_equal(header_of(reply, "Content-Security-Policy"), "default-src 'none'");
    assert_string_equal(header_of(reply, "X-Content-Type-Options"), "nosniff");
}

DAEMON_TEST(jobs_in_every_state_are_overlaid) {
    daemon_start(&server, FLAGS("--workers", "1"));
    const char *failed =
        ended("{'problem': {'type': 'formula', 'minimize': 'log(x)', 'variables': {'x': -1}}}");
    const char *analysis = ended("{'task': 'analyze', " SMALL_PROBLEM "}");
    const char *running = occupy_worker();
    const char *queued = submit(QUICK_JOB);
    const char *svg = plot_of(running, text_of("?with=%s,%s,%s", failed, analysis, queued));
    assert_contains(svg, text_of("job %.8s", running));
    assert_contains(svg, "(running)");
    assert_contains(svg, "(failed, no points)");
    assert_contains(svg, "(no points)");
    assert_contains(plot_of(queued, ""), "(queued, no points)");
    cancel(running);
    await_end(running);
    assert_contains(plot_of(running, ""), "(cancelled)");
}

DAEMON_TEST(the_sense_and_the_task_are_heeded) {
    daemon_start(&server, NULL);
    const char *maximum =
        ended("{'problem': {'type': 'quadratic', 'P': [[-9, 0], [0, -1]], 'c': "
              "[1, 1], 'sense': 'maximize'}, 'algorithm': {'method': 'gradient'}}");
    assert_contains(plot_of(maximum, ""), "best upper bound");
    assert_null(strstr(plot_of(maximum, ""), "bottom edge"));
    const char *path = ended("{'task': {'type': 'path', 'count': 5}, " SMALL_PROBLEM "}");
    const char *errors = strstr(plot_of(path, "?y=error"), "class=\"solid\"");
    const char *gaps = strstr(plot_of(path, "?y=gap"), "class=\"solid\"");
    require(errors && gaps);
    assert_string_equal(errors, gaps);
}

DAEMON_TEST(overlays_have_a_limit_that_repeats_do_not_count_toward) {
    daemon_start(&server, NULL);
    const char *id = ended(QUICK_JOB);
    const char *query = text_of("?with=%s", id);
    for (size_t k = 1; k < MAX_PLOTTED_JOBS; k++) {
        query = text_of("%s,%s", query, ended(QUICK_JOB));
    }
    plot_of(id, query);
    assert_contains(refusal(422, id, text_of("%s,%s", query, ended(QUICK_JOB))), "at most 7");
}

DAEMON_TEST(a_wrong_request_says_what_to_change) {
    daemon_start(&server, NULL);
    const char *id = ended(QUICK_JOB);
    refusal(404, UNKNOWN_ID, "");
    assert_contains(refusal(404, id, "?with=" UNKNOWN_ID), "?with= names \"" UNKNOWN_ID);
    assert_contains(refusal(404, id, "?with=first"), "\"first\"");
    assert_contains(refusal(422, id, "?y=gradientnorm"), "gradient_norm");
    assert_contains(refusal(422, id, "?x=time"), "seconds");
    assert_contains(refusal(422, id, "?wiht=1"), "with");
    assert_contains(refusal(422, id, "?optimum="), "?optimum=0.25");
    refusal(422, id, "?optimum=1x");
    refusal(422, id, "?optimum=1e999");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        daemon_test(a_plot_has_its_axes_and_its_bound),
        daemon_test(a_name_cannot_become_markup),
        daemon_test(jobs_in_every_state_are_overlaid),
        daemon_test(the_sense_and_the_task_are_heeded),
        daemon_test(overlays_have_a_limit_that_repeats_do_not_count_toward),
        daemon_test(a_wrong_request_says_what_to_change),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
