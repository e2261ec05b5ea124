/* From a job's JSON to what the solver takes. In these texts ' stands for ". */
#include "api/job/job.h"
#include "tests/support/check.h"
#include "tests/support/inputs.h"

#define FIT(fields) "{'problem': {'type': 'fit', " fields "}}"
#define ROWS "'A': [[1, 2], [3, 4]], 'b': [1, 0]"
#define WITH(fields) "{'problem': {'type': 'fit', " ROWS "}, " fields "}"
#define MATRIX(fields) FIT("'b': [1, 0], 'A': {" fields "}")
#define LABELS(b) FIT("'loss': 'logistic', 'A': [[1], [2], [3]], 'b': " b)
#define DATA(fields) FIT("'dataset': 'id', " fields)

#define CONSTRAINT(set) FIT(ROWS ", 'constraint': " set)
#define BOX(bounds) CONSTRAINT("{'type': 'box', " bounds "}")
#define QUADRATIC(fields) "{'problem': {'type': 'quadratic', " fields "}}"
#define TRIANGLE(side, entries)                                                                    \
    QUADRATIC("'P': {'shape': [2, 2], 'triangle': " side ", " entries "}")
#define UPPER "'rows': [0, 0, 1], 'cols': [0, 1, 1], 'values': [2, 1, 3]"
#define PATH(fields) WITH("'task': {'type': 'path', " fields "}")

static const char CSV[] = "age,weight,dose,left\n1,2,3,0\n4,5,-6,1\n";
static const char LIBSVM[] = "7 1:1 3:3\n8 2:5 3:6\n";

typedef struct {
    json_input input;
    file_input file;
    job_spec spec;
    api_error error;
} reading;

/* `file` is the dataset's content, or NULL. */
static void read_job(reading *r, const char *text, const char *file) {
    buffer json = {0};
    append_requoted(&json, text);
    *r = (reading){.input = json_input_read(json.data)};
    buffer_release(&json);
    r->file = file ? file_input_read(file) : r->file;
    r->error = r->input.error;
    const bool valid = r->error.status == 0 &&
                       job_read(&r->input.text, file ? &r->file.data : NULL, &r->spec, &r->error);
    require(valid == (r->error.status == 0));
}

static void release(reading *r) {
    job_release(&r->spec);
    file_input_release(&r->file);
    json_input_release(&r->input);
}

static void expect_rows(const reading *r, size_t rows, size_t columns, const double *A,
                        const double *b) {
    assert_string_equal(r->error.detail, "");
    assert_int_equal(r->spec.problem.A.rows, rows);
    assert_int_equal(r->spec.problem.A.columns, columns);
    for (size_t k = 0; k < rows * columns; k++) {
        assert_near(cell_at(&r->spec.problem.A, k / columns, k % columns), A[k], 0);
    }
    assert_memory_equal(r->spec.problem.b, b, rows * sizeof *b);
}

TEST(the_spellings_of_a_matrix_agree) {
    static const char *const spellings[] = {
        "[[1, 0, 2], [0, 0, 0], [0, -3, 4]]",
        "{'shape': [3, 3], 'rows': [0, 0, 2, 2], 'cols': [0, 2, 1, 2], 'values': [1, 2, -3, 4]}",
        "{'values': [5, 2, -3, -1, 1], 'cols': [2, 2, 1, 2, 0], 'rows': [2, 0, 2, 2, 0], "
        "'shape': [3, 3]}",
        "{'shape': [3, 3], 'indptr': [0, 2, 2, 4], 'indices': [0, 2, 1, 2], "
        "'values': [1, 2, -3, 4]}",
        "{'shape': [3, 3], 'indptr': [0, 3, 3, 5], 'indices': [2, 0, 2, 2, 1], "
        "'values': [1, 1, 1, 4, -3]}",
    };
    for (size_t i = 0; i < COUNT(spellings); i++) {
        char text[300];
        text_format(text, sizeof text, FIT("'A': %s, 'b': [1, 2, 3]"), spellings[i]);
        reading r;
        read_job(&r, text, NULL);
        expect_rows(&r, 3, 3, (double[]){1, 0, 2, 0, 0, 0, 0, -3, 4}, (double[]){1, 2, 3});
        release(&r);
    }
}

TEST(two_classes_take_any_labels_and_the_last_is_positive) {
    static const char *const cases[][2] = {
        {LABELS("[1, 0, 1]"), "[0,1]"},
        {LABELS("[1, -1, 1]"), "[-1,1]"},
        {LABELS("[10, 9, 10.0]"), "[9,10]"},
        {LABELS("[0, -2.5, -0]"), "[-2.5,0]"},
        {LABELS("['yes', 'no', 'yes']"), "[\"no\",\"yes\"]"},
        {LABELS("[true, false, true]"), "[false,true]"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        reading r;
        read_job(&r, cases[i][0], NULL);
        expect_rows(&r, 3, 1, (double[]){1, 2, 3}, (double[]){1, -1, 1});
        assert_string_equal(r.spec.classes.data, cases[i][1]);
        release(&r);
    }
}

TEST(absent_and_null_fields_take_their_defaults) {
    reading r;
    read_job(&r, WITH("'name': null, 'priority': null, 'algorithm': null"), NULL);
    require(r.error.status == 0 && !r.spec.name && r.spec.priority == 0);
    require(r.spec.problem.intercept && !r.spec.problem.weights);
    release(&r);
    read_job(&r, "{'name': 'n', 'priority': -3, 'problem': {'type': 'least_squares', " ROWS "}}",
             NULL);
    require(r.error.status == 0 && r.spec.priority == -3 && !r.spec.problem.intercept);
    assert_string_equal(r.spec.name, "n");
    release(&r);
}

TEST(columns_of_a_dataset_are_chosen_by_name_or_index) {
    static const struct {
        const char *text;
        const char *file;
        size_t columns;
        double A[8];
        double b[2];
    } cases[] = {
        {FIT("'dataset': 'id'"), CSV, 3, {1, 2, 3, 4, 5, -6}, {0, 1}},
        {DATA("'target': 'age'"), CSV, 3, {2, 3, 0, 5, -6, 1}, {1, 4}},
        {DATA("'target': 1"), CSV, 3, {1, 3, 0, 4, -6, 1}, {2, 5}},
        {DATA("'features': ['dose', 0]"), CSV, 2, {3, 1, -6, 4}, {0, 1}},
        {DATA("'weights': 'weight'"), CSV, 2, {1, 3, 4, -6}, {0, 1}},
        {DATA("'b': [8, 9]"), CSV, 4, {1, 2, 3, 0, 4, 5, -6, 1}, {8, 9}},
        {FIT("'dataset': 'id'"), LIBSVM, 3, {1, 0, 3, 0, 5, 6}, {7, 8}},
        {DATA("'features': [2, 0]"), LIBSVM, 2, {3, 1, 6, 0}, {7, 8}},
        {DATA("'target': 1"), LIBSVM, 2, {1, 3, 0, 6}, {0, 5}},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        reading r;
        read_job(&r, cases[i].text, cases[i].file);
        expect_rows(&r, 2, cases[i].columns, cases[i].A, cases[i].b);
        release(&r);
    }
}

static const descent_problem *read_valid(reading *r, const char *text, const char *file) {
    read_job(r, text, file);
    if (r->error.status != 0) {
        give_up("%s: at \"%s\": %s", text, r->error.pointer, r->error.detail);
    }
    return &r->spec.problem;
}

TEST(a_bound_may_be_missing_in_many_ways) {
    static const struct {
        const char *text;
        double lower[2];
        double upper[2];
    } cases[] = {
        {BOX("'lower': -1, 'upper': 2.5"), {-1, -1}, {2.5, 2.5}},
        {BOX("'lower': 0"), {0, 0}, {INFINITY, INFINITY}},
        {BOX("'lower': null, 'upper': 0"), {-INFINITY, -INFINITY}, {0, 0}},
        {BOX("'lower': '-inf', 'upper': 'inf'"), {-INFINITY, -INFINITY}, {INFINITY, INFINITY}},
        {BOX("'lower': -1e20, 'upper': 9e19"), {-INFINITY, -INFINITY}, {9e19, 9e19}},
        {BOX("'upper': 100000000000000000000"), {-INFINITY, -INFINITY}, {INFINITY, INFINITY}},
        {BOX("'lower': [null, 1], 'upper': [1e30, 1]"), {-INFINITY, 1}, {INFINITY, 1}},
        {BOX("'lower': ['-inf', null], 'upper': [3, 'inf']"),
         {-INFINITY, -INFINITY},
         {3, INFINITY}},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        reading r;
        const descent_constraint box = read_valid(&r, cases[i].text, NULL)->constraint;
        for (size_t j = 0; j < 2; j++) {
            require((box.lower.each ? box.lower.each[j] : box.lower.all) == cases[i].lower[j]);
            require((box.upper.each ? box.upper.each[j] : box.upper.all) == cases[i].upper[j]);
        }
        release(&r);
    }
}

TEST(a_set_is_a_name_or_an_object) {
    static const struct {
        const char *text;
        descent_set set;
        double size;
    } cases[] = {
        {CONSTRAINT("null"), DESCENT_FREE, 0},
        {CONSTRAINT("'nonnegative'"), DESCENT_NONNEGATIVE, 0},
        {CONSTRAINT("{'type': 'nonnegative'}"), DESCENT_NONNEGATIVE, 0},
        {CONSTRAINT("'simplex'"), DESCENT_SIMPLEX, 1},
        {CONSTRAINT("{'type': 'simplex', 'sum': 3}"), DESCENT_SIMPLEX, 3},
        {CONSTRAINT("{'type': 'l2_ball', 'radius': 0.5}"), DESCENT_L2_BALL, 0.5},
        {CONSTRAINT("{'type': 'l1_ball', 'radius': 2}"), DESCENT_L1_BALL, 2},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        reading r;
        const descent_constraint found = read_valid(&r, cases[i].text, NULL)->constraint;
        require(found.set == cases[i].set && found.size == cases[i].size);
        release(&r);
    }
}

TEST(a_loss_takes_its_parameter_and_many_classes_count_from_zero) {
    reading r;
    const descent_problem *p =
        read_valid(&r, FIT(ROWS ", 'loss': {'type': 'huber', 'delta': 2}"), NULL);
    require(strcmp(p->loss, "huber") == 0 && p->loss_parameter == 2);
    release(&r);
    read_valid(&r,
               FIT("'loss': 'multinomial', 'A': [[1], [2], [3], [4]], 'b': ['b', 'c', 'a', 'c']"),
               NULL);
    expect_rows(&r, 4, 1, (double[]){1, 2, 3, 4}, (double[]){1, 2, 0, 2});
    assert_string_equal(r.spec.classes.data, "[\"a\",\"b\",\"c\"]");
    release(&r);
    p = read_valid(&r, DATA("'offset': 'dose'"), CSV);
    expect_rows(&r, 2, 2, (double[]){1, 2, 4, 5}, (double[]){0, 1});
    require(p->offset[0] == 3 && p->offset[1] == -6);
    release(&r);
}

TEST(a_triangle_stands_for_the_whole_matrix) {
    static const char *const spellings[] = {
        QUADRATIC("'P': [[2, 1], [1, 3]]"),
        TRIANGLE("'upper'", UPPER),
        TRIANGLE("'lower'", "'rows': [1, 1, 0, 1], 'cols': [1, 0, 0, 1], 'values': [1, 1, 2, 2]"),
        TRIANGLE("'lower'", "'indptr': [0, 1, 3], 'indices': [0, 1, 0], 'values': [2, 3, 1]"),
    };
    for (size_t i = 0; i < COUNT(spellings); i++) {
        reading r;
        const descent_problem *p = read_valid(&r, spellings[i], NULL);
        for (size_t k = 0; k < 4; k++) {
            assert_near(cell_at(&p->P, k / 2, k % 2), ((double[]){2, 1, 1, 3})[k], 0);
        }
        require(!p->c && !p->maximize && p->constant == 0);
        release(&r);
    }
}

TEST(a_path_has_defaults_and_settings) {
    reading r;
    read_valid(&r, WITH("'task': 'path'"), NULL);
    require(r.spec.task == TASK_PATH && r.spec.path.count == 100 && r.spec.path.folds == 0);
    release(&r);
    read_valid(&r, PATH("'count': 7, 'min_ratio': 0.5, 'folds': 2, 'rule': 'one_se'"), NULL);
    const descent_path path = r.spec.path;
    require(path.count == 7 && path.min_ratio == 0.5 && path.folds == 2 && path.one_se);
    release(&r);
    read_valid(&r, PATH("'values': [3, 0]"), NULL);
    require(r.spec.path.count == 2 && r.spec.path.values[0] == 3 && !r.spec.path.one_se);
    release(&r);
}

typedef struct {
    const char *text;
    const char *pointer;
    const char *part; /* of the detail */
} refusal;

static void expect_refusals(const refusal *cases, size_t count, const char *file) {
    size_t wrong = 0;
    for (const refusal *c = cases; c < cases + count; c++) {
        reading r;
        read_job(&r, c->text, file);
        if (r.error.status != STATUS_INVALID || strcmp(r.error.pointer, c->pointer) != 0 ||
            !strstr(r.error.detail, c->part)) {
            print_error("%s: %u at \"%s\": %s\n", c->text, r.error.status, r.error.pointer,
                        r.error.detail);
            wrong++;
        }
        release(&r);
    }
    assert_int_equal(wrong, 0);
}

TEST(an_invalid_job_names_its_field) {
    static const refusal cases[] = {
        {"[]", "", "object"},
        {"null", "", "object"},
        {"{'type': 'fit'}", "", "problem"},
        {"{}", "/problem", "missing"},
        {"{'problem': {}}", "/problem/type", "missing"},
        {"{'problem': {'type': 'least_square'}}", "/problem/type", "\"least_squares\""},
        {WITH("'algoritm': {}"), "/algoritm", "did you mean \"algorithm\""},
        {WITH("'a/b~': 1"), "/a~1b~0", "unknown field"},
        {WITH("'name': 7"), "/name", "a text"},
        {WITH("'priority': 0.5"), "/priority", "whole number"},
        {WITH("'priority': 1e30"), "/priority", "whole number"},
        {WITH("'task': 'solv'"), "/task", "\"solve\""},
        {FIT(ROWS ", 'intercpt': true"), "/problem/intercpt", "\"intercept\""},
        {FIT(ROWS ", 'intercept': 1"), "/problem/intercept", "true or false"},
        {FIT(ROWS ", 'loss': 'logistc'"), "/problem/loss", "\"logistic\""},
        {FIT(ROWS ", 'l2': -1"), "/problem/l2", ""},
        {FIT(ROWS ", 'l2': '1'"), "/problem/l2", "a number"},
        {FIT(ROWS ", 'l2': [1]"), "/problem/l2", "1 entries"},
        {FIT(ROWS ", 'weights': [1]"), "/problem/weights", "2 rows"},
        {FIT(ROWS ", 'weights': [1, -1]"), "/problem/weights/1", ""},
        {FIT(ROWS ", 'weights': [0, 0]"), "/problem/weights", ""},
        {FIT(ROWS ", 'target': 0"), "/problem/target", "dataset"},
        {FIT("'dataset': 'id'"), "/problem/dataset", "no dataset"},
        {WITH("'algorithm': 'lbfgs'"), "/algorithm", "an object"},
        {WITH("'algorithm': {'method': 'lbgfs'}"), "/algorithm/method", "lbfgs"},
        {WITH("'algorithm': {'tolerence': 1}"), "/algorithm/tolerence", "\"tolerance\""},
        {WITH("'algorithm': {'tolerance': -1}"), "/algorithm/tolerance", ""},
        {WITH("'algorithm': {'max_iterations': 1.5}"), "/algorithm/max_iterations", ""},
        {WITH("'algorithm': {'x0': [1, 2, 3, 4]}"), "/algorithm/x0", ""},
        {WITH("'algorithm': {'x0': []}"), "/algorithm/x0", ""},
    };
    expect_refusals(cases, COUNT(cases), NULL);
}

TEST(invalid_data_names_its_entry) {
    static const refusal cases[] = {
        {FIT("'b': [1]"), "/problem/A", "no data"},
        {FIT("'A': [[1]]"), "/problem/b", "missing"},
        {FIT("'A': [], 'b': []"), "/problem/A", "at least one"},
        {FIT("'A': [[]], 'b': [1]"), "/problem/A", "at least one"},
        {FIT("'A': [1, 2], 'b': [1, 2]"), "/problem/A/0", "not a list"},
        {FIT("'A': [[1, 2], [3]], 'b': [1, 2]"), "/problem/A/1", "row 1 has 1 entries"},
        {FIT("'A': [[1, 2], [3, '4']], 'b': [1, 2]"), "/problem/A/1/1", "\"4\""},
        {FIT("'A': [[1, [2]], [3, 4]], 'b': [1, 2]"), "/problem/A/0/1", "a list"},
        {FIT("'A': [[1], [1e999]], 'b': [1, 2]"), "/problem/A/1/0", "too large"},
        {FIT("'A': [[1], [2]], 'b': [1]"), "/problem/b", "2 rows"},
        {FIT("'A': [[1], [2]], 'b': [1, null]"), "/problem/b/1", "null"},
        {FIT("'A': [[1], [2]], 'b': [[1], [2]]"), "/problem/b/0", "flat"},
        {MATRIX("'rows': [], 'cols': [], 'values': []"), "/problem/A/shape", "missing"},
        {MATRIX("'shape': [2, 1.5]"), "/problem/A/shape", "whole numbers"},
        {MATRIX("'shape': [2, 1e18]"), "/problem/A/shape", "limits"},
        {MATRIX("'shape': [2, 2], 'rows': [2], 'cols': [0], 'values': [1]"), "/problem/A/rows/0",
         "0 to 1"},
        {MATRIX("'shape': [2, 2], 'rows': [0], 'cols': [-1], 'values': [1]"), "/problem/A/cols/0",
         "0 to 1"},
        {MATRIX("'shape': [2, 2], 'rows': [0], 'cols': [0, 1], 'values': [1]"), "/problem/A/cols",
         "2 entries"},
        {MATRIX("'shape': [2, 2], 'indptr': [0, 1, 0], 'indices': [0], 'values': [1]"),
         "/problem/A/indptr", "rise"},
        {LABELS("[1, 1, 1]"), "/problem/b", "two classes"},
        {LABELS("[1, 2, 3]"), "/problem/b", "two classes"},
        {LABELS("[1, 'a', 1]"), "/problem/b/1", "all numbers, or all texts"},
        {LABELS("['a', 'b', null]"), "/problem/b/2", "label"},
        {LABELS("[1, {}, 0]"), "/problem/b/1", "an object"},
    };
    expect_refusals(cases, COUNT(cases), NULL);
}

TEST(an_invalid_constraint_or_loss_names_its_field) {
    static const refusal cases[] = {
        {CONSTRAINT("'nonegative'"), "/problem/constraint", "\"nonnegative\""},
        {CONSTRAINT("[0, 1]"), "/problem/constraint", "a list"},
        {CONSTRAINT("{'lower': 0}"), "/problem/constraint/type", "missing"},
        {CONSTRAINT("'box'"), "/problem/constraint", "bounds"},
        {CONSTRAINT("'l2_ball'"), "/problem/constraint/radius", "missing"},
        {CONSTRAINT("{'type': 'l1_ball', 'radius': 0}"), "/problem/constraint/radius", "above"},
        {CONSTRAINT("{'type': 'simplex', 'sum': -1}"), "/problem/constraint/sum", "above"},
        {CONSTRAINT("{'type': 'simplex', 'radius': 1}"), "/problem/constraint/radius", "unknown"},
        {CONSTRAINT("{'type': 'nonnegative', 'upper': 1}"), "/problem/constraint/upper", "unknown"},
        {BOX("'lowr': 0"), "/problem/constraint/lowr", "\"lower\""},
        {BOX("'lower': 'none'"), "/problem/constraint/lower", "null"},
        {BOX("'lower': true"), "/problem/constraint/lower", "true"},
        {BOX("'upper': [1]"), "/problem/constraint/upper", "1 entries"},
        {BOX("'upper': []"), "/problem/constraint/upper", "0 entries"},
        {BOX("'upper': [null, 'big']"), "/problem/constraint/upper/1", "\"big\""},
        {BOX("'upper': [[1], [2]]"), "/problem/constraint/upper/0", "flat"},
        {BOX("'lower': 1, 'upper': 0"), "/problem/constraint/lower", "at most the upper"},
        {BOX("'lower': [0, 2], 'upper': 1"), "/problem/constraint/lower/1", "from 2 to 1"},
        {BOX("'lower': 1, 'upper': [1, 0]"), "/problem/constraint/upper/1", "from 1 to 0"},
        {BOX("'lower': 'inf'"), "/problem/constraint/lower", "no number"},
        {BOX("'upper': '-inf'"), "/problem/constraint/upper", "no number"},
        {BOX("'lower': [0, 0], 'upper': [1, -1e20]"), "/problem/constraint/upper/1", "no number"},
        {BOX("'lower': 'inf', 'upper': [1, 1]"), "/problem/constraint/lower", "no number"},
        {FIT(ROWS ", 'loss': {'type': 'huber', 'delta': 0}"), "/problem/loss/delta", "above 0"},
        {FIT(ROWS ", 'loss': {'type': 'quantile', 'level': 1}"), "/problem/loss/level", "below 1"},
        {FIT(ROWS ", 'loss': {'type': 'quantile', 'delta': 1}"), "/problem/loss/delta", "level"},
        {FIT(ROWS ", 'loss': {'type': 'hinge', 'delta': 1}"), "/problem/loss/delta", "unknown"},
        {FIT("'loss': 'poisson', 'A': [[1], [2]], 'b': [1, -1]"), "/problem/b/1", "at least 0"},
        {FIT("'loss': 'multinomial', 'A': [[1], [2]], 'b': [1, 1]"), "/problem/b", "two classes"},
        {FIT(ROWS ", 'loss': 'multinomial', 'offset': [1, 2]"), "/problem/offset", "every class"},
        {FIT(ROWS ", 'offset': [1]"), "/problem/offset", "2 rows"},
        {FIT(ROWS ", 'offset': 1"), "/problem/offset", "a list"},
        {FIT(ROWS ", 'l1': [1, -1]"), "/problem/l1/1", "at least 0"},
        {FIT(ROWS ", 'sense': 'maximize'"), "/problem/sense", "unknown"},
    };
    expect_refusals(cases, COUNT(cases), NULL);
}

TEST(an_invalid_quadratic_names_its_field) {
    static const refusal cases[] = {
        {QUADRATIC("'c': [1]"), "/problem/P", "missing"},
        {QUADRATIC("'P': [[1, 2]]"), "/problem/P", "square"},
        {QUADRATIC("'P': [[1, 2], [0, 1]]"), "/problem/P", "(0, 1)"},
        {QUADRATIC("'P': {'shape': [2, 2], " UPPER "}"), "/problem/P", "\"triangle\""},
        {TRIANGLE("'lower'", UPPER), "/problem/P/triangle", "row 0, column 1"},
        {TRIANGLE("'uper'", UPPER), "/problem/P/triangle", "\"upper\""},
        {TRIANGLE("{'type': 'upper', 'strict': true}", UPPER), "/problem/P/triangle/strict",
         "unknown"},
        {MATRIX("'shape': [2, 2], 'triangle': 'upper', " UPPER), "/problem/A/triangle", "unknown"},
        {QUADRATIC("'P': [[1]], 'c': [1, 2]"), "/problem/c", "2 entries"},
        {QUADRATIC("'P': [[1]], 'c': [null]"), "/problem/c/0", "null"},
        {QUADRATIC("'P': [[1]], 'constant': '1'"), "/problem/constant", "a number"},
        {QUADRATIC("'P': [[1]], 'sense': 'maximise'"), "/problem/sense", "\"maximize\""},
        {QUADRATIC("'P': [[1]], 'l1': 1"), "/problem/l1", "unknown"},
    };
    expect_refusals(cases, COUNT(cases), NULL);
}

TEST(an_invalid_task_or_start_names_its_field) {
    static const refusal cases[] = {
        {WITH("'task': {'type': 'analyze', 'count': 3}"), "/task/count", "unknown"},
        {WITH("'task': {'count': 3}"), "/task/type", "missing"},
        {PATH("'fold': 2"), "/task/fold", "\"folds\""},
        {PATH("'count': 0"), "/task/count", "from 1 to 10000"},
        {PATH("'min_ratio': 0"), "/task/min_ratio", "above 0"},
        {PATH("'min_ratio': 1"), "/task/min_ratio", "below 1"},
        {PATH("'values': []"), "/task/values", "0 values"},
        {PATH("'values': [1, -1]"), "/task/values/1", "at least 0"},
        {PATH("'values': [1], 'count': 1"), "/task/count", "keep one"},
        {PATH("'folds': 1"), "/task/folds", "from 2"},
        {PATH("'folds': 3"), "/task/folds", "2 weighted rows"},
        {PATH("'folds': 2, 'rule': '1se'"), "/task/rule", "one_se"},
        {PATH("'rule': 'one_se'"), "/task/rule", "folds"},
        {"{'task': 'path', 'problem': {'type': 'quadratic', 'P': [[1]]}}", "/task", "fit"},
        {"{'task': 'path', 'problem': {'type': 'fit', 'constraint': 'simplex', " ROWS "}}", "/task",
         "values"},
        {"{'task': 'path', 'problem': {'type': 'fit', 'l1': [0, 0], " ROWS "}}", "/problem/l1",
         "positive"},
        {"{'task': {'type': 'path', 'folds': 2}, 'problem': {'type': 'fit', 'loss': 'hinge', " ROWS
         "}}",
         "/task/folds", "one row"},
        {WITH("'task': 'path', 'algorithm': {'method': 'lbfgs'}"), "/algorithm/method", "newton"},
        {WITH("'algorithm': {'constants': 3}"), "/algorithm/constants", "\"mu\""},
        {WITH("'algorithm': {'constants': {'l': 1}}"), "/algorithm/constants/l", "\"L\""},
        {WITH("'algorithm': {'constants': {'L': 0}}"), "/algorithm/constants/L", "above 0"},
        {WITH("'algorithm': {'constants': {'R': '1'}}"), "/algorithm/constants/R", "a number"},
        {WITH("'algorithm': {'method': 'gradient', 'step': {'shrink': 0.1}}"),
         "/algorithm/step/type", "missing"},
        {WITH("'algorithm': {'method': 'gradient', 'step': {'type': 'exact', 'shrink': 0.1}}"),
         "/algorithm/step/shrink", "unknown"},
        {WITH("'algorithm': {'warm_start': 7}"), "/algorithm/warm_start", "id"},
        {WITH("'algorithm': {'warm_start': 'a', 'x0': [1, 2]}"), "/algorithm/warm_start",
         "keep one"},
    };
    expect_refusals(cases, COUNT(cases), NULL);
}

TEST(an_invalid_use_of_a_dataset_names_its_field) {
    static const refusal cases[] = {
        {DATA("'target': 'Lefd'"), "/problem/target", "did you mean \"left\""},
        {DATA("'target': 4"), "/problem/target", "0 to 3"},
        {DATA("'target': 0, 'b': [1, 2]"), "/problem/target", "keep one"},
        {DATA("'target': 0, 'weights': 'age'"), "/problem/target", "already the weights"},
        {DATA("'A': [[1], [2]]"), "/problem/A", "keep one"},
        {DATA("'b': [1]"), "/problem/b", "2 rows"},
        {DATA("'features': []"), "/problem/features", "at least one"},
        {DATA("'features': ['age', 0]"), "/problem/features/1", "twice"},
        {DATA("'features': ['left']"), "/problem/features/0", "target"},
        {DATA("'weights': 'dose'"), "/problem/weights", "row 1"},
    };
    expect_refusals(cases, COUNT(cases), CSV);
}

TEST(a_mutated_job_is_read_or_is_the_senders_fault) {
    static const char *const texts[] = {
        WITH("'algorithm': {'method': 'lbfgs', 'x0': [1, 2], 'max_iterations': 10}"),
        MATRIX("'shape': [2, 3], 'rows': [0, 1, 1], 'cols': [0, 2, 1], 'values': [1, 2, 3]"),
        MATRIX("'shape': [2, 3], 'indptr': [0, 1, 3], 'indices': [0, 2, 1], 'values': [1, 2, 3]"),
        LABELS("['a', 'b', 'a'], 'weights': [1, 2, 3], 'l2': [1]"),
        DATA("'features': [0, 'dose'], 'target': 3, 'weights': 1"),
        BOX("'lower': [null, -1], 'upper': ['inf', 1e20]"),
        TRIANGLE("'upper'", UPPER),
        PATH("'values': [2, 1], 'folds': 2, 'rule': 'min'"),
    };
    random_stream stream = {5};
    size_t invalid = 0;
    for (size_t trial = 0; trial < 10000; trial++) {
        const char *text = texts[trial % COUNT(texts)];
        buffer changed = {0};
        append_mutation(&changed, &stream, text, strlen(text));
        reading r;
        read_job(&r, changed.data, strstr(text, "dataset") ? CSV : NULL);
        assert_in_range(r.error.status, 0, STATUS_INVALID);
        invalid += r.error.status == STATUS_INVALID;
        release(&r);
        buffer_release(&changed);
    }
    assert_in_range(invalid, 1000, 9000);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_spellings_of_a_matrix_agree),
        cmocka_unit_test(two_classes_take_any_labels_and_the_last_is_positive),
        cmocka_unit_test(absent_and_null_fields_take_their_defaults),
        cmocka_unit_test(columns_of_a_dataset_are_chosen_by_name_or_index),
        cmocka_unit_test(a_bound_may_be_missing_in_many_ways),
        cmocka_unit_test(a_set_is_a_name_or_an_object),
        cmocka_unit_test(a_loss_takes_its_parameter_and_many_classes_count_from_zero),
        cmocka_unit_test(a_triangle_stands_for_the_whole_matrix),
        cmocka_unit_test(a_path_has_defaults_and_settings),
        cmocka_unit_test(an_invalid_job_names_its_field),
        cmocka_unit_test(invalid_data_names_its_entry),
        cmocka_unit_test(an_invalid_constraint_or_loss_names_its_field),
        cmocka_unit_test(an_invalid_quadratic_names_its_field),
        cmocka_unit_test(an_invalid_task_or_start_names_its_field),
        cmocka_unit_test(an_invalid_use_of_a_dataset_names_its_field),
        cmocka_unit_test(a_mutated_job_is_read_or_is_the_senders_fault),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
