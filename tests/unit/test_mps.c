/* MPS and QPS files: the programs that they hold, and what is said about the damaged. */
#include "tests/support/check.h"
#include "tests/support/daemon.h"
#include "tests/support/inputs.h"

#define INF INFINITY
#define START "NAME\nROWS\n N cost\n L r\nCOLUMNS\n x cost 1 r 1\n y r 2\n"

static file_input read_program(const char *text) {
    const file_input input = file_input_read(text);
    assert_string_equal(input.error.detail, "");
    require(input.data.program.c);
    return input;
}

static void expect_numbers(const double *found, const double *expected, size_t count) {
    for (size_t k = 0; k < count; k++) {
        if (found[k] != expected[k]) {
            give_up("entry %zu is %g, not %g", k, found[k], expected[k]);
        }
    }
}
#define EXPECT_NUMBERS(found, ...)                                                                 \
    expect_numbers(found, (const double[]){__VA_ARGS__}, COUNT(((const double[]){__VA_ARGS__})))

TEST(ranges_widen_each_type_of_row_their_own_way) {
    file_input input = read_program(
        "NAME\nROWS\n N cost\n L a\n L b\n G c\n G d\n E e\n E f\n E g\n L h\n G i\n l j\n"
        "COLUMNS\n x a 1\nRHS\n a 10 b 10\n c 10 d 10\n e 10 f 10\n g 10\n h 1e30 cost 2.5\n i -4\n"
        "RANGES\n set a 3 b -3\n set c 3 d -3\n set e 3 f -3\n set cost 1\nENDATA\n");
    const descent_problem *p = &input.data.program;
    assert_int_equal(p->A.rows, 10);
    EXPECT_NUMBERS(p->row_lower.each, 7, 7, 10, 10, 10, 7, 10, -INF, -4, -INF);
    EXPECT_NUMBERS(p->row_upper.each, 10, 10, 13, 13, 13, 10, 10, INF, INF, 0);
    assert_near(p->constant, -2.5, 0);
    file_input_release(&input);
}

TEST(every_continuous_bound_is_read_with_or_without_its_set) {
    file_input input = read_program(
        "ROWS\n N cost\nCOLUMNS\n a cost 1\n b cost 1.5D+1\n c cost 0\n d cost 0\n e cost 0\n"
        " f cost 0\n g cost 0\n h cost 0\n i cost 0\n j cost 0\n"
        "BOUNDS\n UP set a 4\n LO b -1\n FX set c +2\n FR d\n MI set e\n UP e 1\n UP f 3\n PL set "
        "f\n UP g -2\n"
        " UP h -2\n LO h -5\n LO i -Inf\n UP i 1e30\n FR j 0\n UP other a 9\nENDATA\n");
    const descent_problem *p = &input.data.program;
    assert_int_equal(p->A.rows, 0);
    EXPECT_NUMBERS(p->c, 1, 15, 0);
    EXPECT_NUMBERS(p->constraint.lower.each, 0, -1, 2, -INF, -INF, 0, -INF, -5, -INF, -INF);
    EXPECT_NUMBERS(p->constraint.upper.each, 4, INF, 2, INF, 1, INF, -2, -2, INF, INF);
    assert_contains(text_at(input.description, "warnings/0"), "\"other\"");
    assert_contains(text_at(input.description, "warnings/1"), "negative UP");
    file_input_release(&input);
}

TEST(the_fixed_form_has_names_with_spaces_and_empty_sets) {
    file_input input = read_program(
        "* A comment\r\nNAME          A PLAN\r\nROWS\r\n N  THE COST\r\n G  ROW 1\r\n E  2\r\n"
        "COLUMNS\r\n"
        "    X 1       THE COST            1.   ROW 1              -2.\r\n"
        "    X 2       2                  .25\r\n"
        "    X 1       2                   3.\r\n"
        "RHS\r\n"
        "              ROW 1               5.   2                   6.\r\n"
        "BOUNDS\r\n"
        " UP MY SET    X 2                 7.\r\n"
        " MI           X 1\r\n"
        "ENDATA\r\n");
    const descent_problem *p = &input.data.program;
    assert_string_equal(input.data.names[1], "X 2");
    assert_string_equal(input.data.row_names[0], "ROW 1");
    EXPECT_NUMBERS(p->A.values, -2, 3, 0.25);
    EXPECT_NUMBERS(p->row_lower.each, 5, 6);
    EXPECT_NUMBERS(p->constraint.lower.each, -INF, 0);
    EXPECT_NUMBERS(p->constraint.upper.each, INF, 7);
    assert_string_equal(text_at(input.description, "format"), "mps");
    assert_near(number_at(input.description, "nonzeros"), 3, 0);
    file_input_release(&input);
}

TEST(the_objective_is_the_first_free_row_or_the_one_named) {
    static const char *const heads[] = {
        "", "OBJSENSE MAX\n", "OBJSENSE\n    maximize\nOBJNAME\n second\n", "OBJSENSE\nMIN\n"};
    for (size_t k = 0; k < COUNT(heads); k++) {
        char text[300];
        text_format(text, sizeof text,
                    "NAME\n%sROWS\n N first\n N second\nCOLUMNS\nRHS\tfirst\t1\tsecond\t2 $ a "
                    "column\nENDATA",
                    heads[k]);
        file_input input = read_program(text);
        assert_int_equal(input.data.program.maximize, k == 1 || k == 2);
        assert_near(input.data.program.c[0], k == 2 ? 2 : 1, 0);
        assert_contains(text_at(input.description, "warnings/0"), "N row");
        file_input_release(&input);
    }
}

TEST(one_triangle_and_the_whole_matrix_give_the_same_quadratic) {
    static const char *const files[] = {START "QUADOBJ\n x x 2\n x y -1\n y y 4\nENDATA\n",
                                        START "QSECTION cost\n y x -1 y 4\n x x 2\nENDATA\n",
                                        START
                                        "QMATRIX\n x x 2\n x y -1\n y x -1\n y y 4\nENDATA\n"};
    for (size_t k = 0; k < COUNT(files); k++) {
        file_input input = read_program(files[k]);
        assert_string_equal(text_at(input.description, "format"), "qps");
        EXPECT_NUMBERS(input.data.program.P.values, 2, -1, -1, 4);
        assert_int_equal(descent_check(&input.data.program, NULL, NULL), DESCENT_OK);
        file_input_release(&input);
    }
}

TEST(a_fault_names_its_line) {
    static const char *const cases[][3] = {
        {START " m 'MARKER' 'INTORG'\nENDATA\n", "line 8", "integer"},
        {START "BOUNDS\n BV set x\nENDATA\n", "line 9", "integer"},
        {START "BOUNDS\n SC set x 3\nENDATA\n", "line 9", "semi-continuous"},
        {START "BOUNDS\n XX set x 3\nENDATA\n", "line 9", "UP, LO"},
        {START "BOUNDS\n UP set z 3\nENDATA\n", "line 9", "no column \"z\""},
        {START "BOUNDS\n LO set x 3\n UP set x 2\nENDATA\n", "line 10", "from 3 to 2"},
        {START " z q 1\nENDATA\n", "line 8", "no row \"q\""},
        {START " z r 1,5\nENDATA\n", "line 8", "\"1,5\""},
        {START " z r nan\nENDATA\n", "line 8", "finite"},
        {START " z r 1e999\nENDATA\n", "line 8", "finite"},
        {START " z r\nENDATA\n", "line 8", "each with its value"},
        {START " x r 5\nENDATA\n", "line 8", "already given on line 6"},
        {START " x cost 5\nENDATA\n", "line 8", "already given"},
        {START "RHS\n r 1\n r 2\nENDATA\n", "line 10", "already given"},
        {START "RHS\n r -1e30\nENDATA\n", "line 9", "finite right-hand side"},
        {START "QUADOBJ\n x y 1\n y x 1\nENDATA\n", "line 10", "QMATRIX"},
        {START "QMATRIX\n x y 1\nENDATA\n", "line 9", "not symmetric"},
        {START "QCMATRIX r\n x x 1\nENDATA\n", "line 8", "QCMATRIX"},
        {START "QSECTION r\n x x 1\nENDATA\n", "line 8", "only the objective"},
        {START "SOS\nENDATA\n", "line 8", "\"SOS\""},
        {START, "line 7", "ENDATA"},
        {START "ENDATA\nQUADOBJ\n", "line 9", "after ENDATA"},
        {"NAME\nROWS\n N a\n L a\n", "line 4", "already a row"},
        {"NAME\nROWS\n Q a\n", "line 3", "N, E, L or G"},
        {"NAME\nOBJSENSE\n UP\nROWS\n", "line 3", "MIN or MAX"},
        {"NAME\nOBJNAME b\nROWS\n N a\nCOLUMNS\n x a 1\nENDATA\n", "line 7", "OBJNAME"},
        {"NAME\nROWS\n N a\nENDATA\n", "line 4", "no COLUMNS"},
    };
    for (size_t k = 0; k < COUNT(cases); k++) {
        file_input input = file_input_read(cases[k][0]);
        assert_contains(input.error.detail, cases[k][1]);
        assert_contains(input.error.detail, cases[k][2]);
        assert_int_equal(input.error.status, STATUS_INVALID);
        file_input_release(&input);
    }
}

TEST(a_damaged_file_is_refused_or_is_a_sound_program) {
    static const char file[] = START "RHS\n s r 4\nRANGES\n s r 1\nBOUNDS\n UP s x 2\n MI s "
                                     "y\nQUADOBJ\n x x 2\n x y 1\n y y 2\nENDATA\n";
    random_stream stream = {5};
    size_t accepted = 0;
    for (int round = 0; round < 1500; round++) {
        buffer bytes = {0};
        append_mutation(&bytes, &stream, file, sizeof file - 1);
        file_input input =
            file_input_convert(bytes.data, bytes.size, (dataset_options){.format = "mps"});
        if (input.error.status == 0) {
            assert_int_equal(descent_check(&input.data.program, NULL, NULL), DESCENT_OK);
            accepted++;
        } else {
            assert_int_equal(input.error.status, STATUS_INVALID);
        }
        file_input_release(&input);
        buffer_release(&bytes);
    }
    assert_true(accepted > 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ranges_widen_each_type_of_row_their_own_way),
        cmocka_unit_test(every_continuous_bound_is_read_with_or_without_its_set),
        cmocka_unit_test(the_fixed_form_has_names_with_spaces_and_empty_sets),
        cmocka_unit_test(the_objective_is_the_first_free_row_or_the_one_named),
        cmocka_unit_test(one_triangle_and_the_whole_matrix_give_the_same_quadratic),
        cmocka_unit_test(a_fault_names_its_line),
        cmocka_unit_test(a_damaged_file_is_refused_or_is_a_sound_program),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
