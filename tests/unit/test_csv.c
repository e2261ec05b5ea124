/* Delimited text: every way of saving a table gives that table, or a message that says why not. */

#include "tests/support/check.h"
#include "tests/support/daemon.h"
#include "tests/support/inputs.h"

typedef struct {
    const char *file;
    const char *expected;
    dataset_options options;
} example;

static file_input read_example(const example *e) {
    return file_input_convert(e->file, strlen(e->file), e->options);
}

static void append_cell(buffer *out, const table *data, size_t i, size_t j) {
    const json_t *levels = table_note(data, j).levels;
    const double value = cell_at(&data->cells, i, j);
    if (isnan(value) || levels) {
        buffer_append_text(
            out, isnan(value) ? "?" : json_string_value(json_array_get(levels, (size_t)value)));
    } else {
        buffer_format(out, "%.15g", value + 0.0);
    }
}

/* As "a|b:text/1|x/2|?": the names, each with its kind unless that is number, and then the rows. */
static void append_table(buffer *out, const file_input *input) {
    const table *data = &input->data;
    buffer_append_text(out, input->error.detail);
    for (size_t j = 0; data->names && j < data->cells.columns; j++) {
        const column_kind kind = table_note(data, j).kind;
        buffer_format(out, "%s%s%s%s", j ? "|" : "", data->names[j], kind ? ":" : "",
                      kind ? column_kind_names[kind] : "");
    }
    for (size_t k = 0; k < data->cells.rows * data->cells.columns; k++) {
        buffer_append_text(out, k % data->cells.columns ? "|" : "/");
        append_cell(out, data, k / data->cells.columns, k % data->cells.columns);
    }
}

static void expect_tables(const example *examples, size_t count) {
    size_t wrong = 0;
    for (const example *e = examples; e < examples + count; e++) {
        file_input input = read_example(e);
        buffer found = {0};
        append_table(&found, &input);
        if (strcmp(found.data, e->expected) != 0) {
            print_error("%s\nwas read as %s\nand not as  %s\n", e->file, found.data, e->expected);
            wrong++;
        }
        buffer_release(&found);
        file_input_release(&input);
    }
    assert_int_equal(wrong, 0);
}

/* In the error if the status is one, and otherwise in the description. */
static void expect_words(const example *examples, size_t count, unsigned status) {
    size_t wrong = 0;
    for (const example *e = examples; e < examples + count; e++) {
        file_input input = read_example(e);
        char *description = json_dumps(input.description, JSON_COMPACT);
        const char *said = description ? description : input.error.detail;
        if (input.error.status != status || !strstr(said, e->expected)) {
            print_error("%s\ngave %s\nwhich lacks %s\n", e->file, said, e->expected);
            wrong++;
        }
        free(description);
        file_input_release(&input);
    }
    assert_int_equal(wrong, 0);
}

#define ROWS "/1|-2.5|0/4|0|600"
#define TABLE "a|b|c" ROWS
#define READS(text, table)                                                                         \
    { (text), .expected = (table) }

TEST(separators_quotes_and_line_ends_change_nothing) {
    static const example examples[] = {
        READS("1,-2.5,0\n4,0,600\n", ROWS),
        READS("a,b,c\n1,-2.5,0\n4,0,600", TABLE),
        READS("a,b,c\r\n1,-2.5,0\r\n4,0,600\r\n", TABLE),
        READS("a,b,c\r1,-2.5,0\r4,0,600\r", TABLE),
        READS("a,b,c\n1,-2.5,0\r4,0,600\r\r\n", TABLE),
        READS("\357\273\2771,-2.5,0\n4,0,600\n", ROWS),
        READS("\n a , b,\tc\n\n +1. , -25E-1,\t.0\n  \n04,-0,6e+2 \n\n", TABLE),
        READS("\"a\",\"b\",\"c\"\n\"1\",\"-2.5\",\"0\"\n\" 4\" , \"0\",600\n", TABLE),
        READS("a;b;c\n1;-2,5;0\n4;0;600\n", TABLE),
        READS("1;-2,5;0\n4;0;600\n", ROWS),
        READS("a\tb\tc\n1\t-2,5\t0\n4\t0\t600\n", TABLE),
        READS("a|b|c\n1|-2.5|0\n4|0|600\n", TABLE),
        READS("  a     b    c\n  1  -2.5    0\n  4     0  600\n", TABLE),
        READS("sep=;\na;b;c\n1;-2.5;0\n4;0;600\n", TABLE),
        READS("a,b,c,\n1,-2.5,0,\n4,0,600,\n", TABLE),
        READS("a,b,c\n1,-2.5,0,\n4,0,600,,\n", TABLE),
        READS("\"a,\"\"x\"\"\",\"b\nc\"\n1,2\n", "a,\"x\"|b\nc/1|2"),
        READS("price in euros\n1.5\n2.5\n", "price in euros/1.5/2.5"),
        {"a:b\n1:2\n", "a|b/1|2", {.separator = ":"}},
        READS("x\n1,5\n2\n", "x/1.5/2"),
        {"1,5\n2,5\n", "/1.5/2.5", {.separator = "none"}},
    };
    expect_tables(examples, COUNT(examples));
}

TEST(the_header_is_found_below_titles_and_comments) {
    static const example examples[] = {
        READS("Sales, spring,\n,,\na,b,c\n1,-2.5,0\n,,\n4,0,600\n", TABLE),
        READS("Report 2024\nmade on 2024-05-01\n\na;b;c\n1;-2,5;0\n4;0;600\n", TABLE),
        READS("# from the lab\n# units: none\na,b,c\n1,-2.5,0\n# pause\n4,0,600\n", TABLE),
        READS("# a b c\n1 -2.5 0\n4 0 600\n", TABLE),
        READS(",a\n0,5\n1,7\n", "unnamed 0:index|a/0|5/1|7"),
        READS("\"a\" \"b\"\n\"1\" 5 6\n\"2\" 7 8\n", "unnamed 0:index|a|b/1|5|6/2|7|8"),
        {"x,2020,2021\n1,-2.5,0\n4,0,600\n", "x|2020|2021" ROWS, {.header = "true"}},
        {"0,1,2\n1,-2.5,0\n", "/0|1|2/1|-2.5|0", {.header = "false"}},
        {"9,9,9\n9,9,9\na,b,c\n1,-2.5,0\n4,0,600\n", TABLE, {.skip = "2"}},
    };
    expect_tables(examples, COUNT(examples));
}

TEST(numbers_are_read_as_spreadsheets_show_them) {
    static const example examples[] = {
        READS("a,b\n\"1,234.5\",\"12,345\"\n7,\"1,000,000\"\n", "a|b/1234.5|12345/7|1000000"),
        READS("a;b\n1.234,5;12.345\n7;1\n", "a|b/1234.5|12345/7|1"),
        READS("a;b\n1 234,5;1'000\n1\302\240000;2\n", "a|b/1234.5|1000/1000|2"),
        READS("a,b\n12.5%,-3 %\n7%,100%\n", "a|b/0.125|-0.03/0.07|1"),
        READS("a,b\n$5.25,-$3\n($2),4 \342\202\254\n", "a|b/5.25|-3/-2|4"),
        READS("a,b\nTRUE,\342\210\2222\nfalse,1\n", "a|b/1|-2/0|1"),
        READS("a,b\n1.234,2\n5.678,3\n", "a|b/1.234|2/5.678|3"),
        {"a;b\n1,234;2\n", "a|b/1.234|2", {.decimal = "comma"}},
        {"a;b\n1,234;2\n", "a|b/1234|2", {.decimal = "."}},
    };
    expect_tables(examples, COUNT(examples));
}

TEST(each_column_gets_its_kind) {
    static const example examples[] = {
        READS("plan,n\npro,1\nfree,2\npro,3\n", "plan:text|n/pro|1/free|2/pro|3"),
        READS("who,n\nann,1\nbob,2\ncy,3\n", "who:identifier|n/ann|1/bob|2/cy|3"),
        READS("user_id,paid\n7,1\n9,2\n", "user_id:identifier|paid/7|1/9|2"),
        READS("day,n\n2024-01-05,1\n5 Jan 2024,2\n", "day:date|n/?|1/?|2"),
        READS("day;c;n\n2024-01-05;x;1,5\n2024-01-06;x;2\n", "day:date|c:text|n/?|x|1.5/?|x|2"),
        READS("day c n\n2024-01-05 x 1\n2024-01-06 x 2\n", "day:date|c:text|n/?|x|1/?|x|2"),
        READS("a,b\n1,2\n1O,3\n4,5\n", "a:mixed|b/1|2/?|3/4|5"),
        READS("a,b\n1,2\n1e999,3\n4,5\n", "a:mixed|b/1|2/?|3/4|5"),
        READS("a,b,c\n1,,2\n3,,4\n", "a|b:empty|c/1|?|2/3|?|4"),
        READS("a,b\n1,NA\n2,#N/A\n3,null\n4,?\n5,NaN\n6,\n7,8\n",
              "a|b/1|?/2|?/3|?/4|?/5|?/6|?/7|8"),
        READS("a,b\nNA,1\n2,3\n", "a|b/?|1/2|3"),
        {"zip,n\n01234,1\n99,2\n", "zip:text|n/01234|1/99|2", {.text = "ZIP"}},
    };
    expect_tables(examples, COUNT(examples));
}

TEST(text_becomes_utf8) {
    static const example examples[] = {
        READS("caf\351,\200\n1,2\n", "caf\303\251|\342\202\254/1|2"),
        {"\346,b\n1,2\n", "\320\266|b/1|2", {.encoding = "windows-1251"}},
    };
    expect_tables(examples, COUNT(examples));
    static const char wide[][14] = {"\377\376\351\0\n\0001\0\n\0002\0\n",
                                    "\376\377\0\351\0\n\0001\0\n\0002\0\n",
                                    "\0a\0\351\0\n\0001\0\n\0002\0\n"};
    for (size_t k = 0; k < COUNT(wide); k++) {
        file_input input = file_input_convert(wide[k], sizeof wide[k], (dataset_options){0});
        assert_contains(text_at(input.description, "column_names/0"), "\303\251");
        assert_near(cell_at(&input.data.cells, 1, 0), 2, 0);
        file_input_release(&input);
    }
}

TEST(every_guess_is_in_the_description) {
    static const example examples[] = {
        READS("Title\ncaf\351;b\n1,5;2\n", "\"encoding\":\"windows-1252\",\"separator\":\";\","
                                           "\"decimal\":\",\",\"header\":true,\"skip\":1"),
        READS("1\t2.5\n3\t4\n", "\"encoding\":\"utf-8\",\"separator\":\"\\t\",\"decimal\":\".\","
                                "\"header\":false,\"skip\":0"),
        READS("id,b,c\n1,x,2\n2,x,3\n", "\"column_kinds\":[\"identifier\",\"text\",\"number\"]"),
        READS("Title\na,b\n1,2\n", "1 lines above the table were skipped"),
        READS("a,b\n1,2\n1O,3\n4,5\n", "line 3: \\\"1O\\\" is not a number"),
        READS("a,b\n1,2\n,3\n", "missing cells, the first on line 3"),
        READS("a,b\nx,2\nx,3\nTotal,5\n", "line 4 looks like a total"),
        READS("1,2,3\n5,9,7\n", "?header=true"),
        READS("1,23,45,6", "--data-binary"),
        READS("1 1:20 2:31 3:4", "--data-binary"),
    };
    expect_words(examples, COUNT(examples), 0);
}

TEST(what_is_doubtful_or_damaged_is_refused_with_the_cure) {
    static const example examples[] = {
        READS("a;b\n1,234;2\n", "line 2, column \"a\": \"1,234\" may have a decimal mark or a "
                                "thousands separator; upload with ?decimal="),
        READS("a;b\n1.234;2\n", "?decimal="),
        READS("a,b\n\"1,234\",2\n", "?decimal="),
        READS("0,1,2\n5,9,7\n3,3,3\n", "?header=true"),
        READS("\"2020\",\"2021\"\n5,9\n", "?header=true"),
        READS("x,2020,2021\n1,5,9\n2,4,4\n", "?header=true"),
        READS("x,2020,2021\nn,1,2\ns,3,5\nn,4,4\n", "?header=true"),
        READS("a,b1,23,4", "--data-binary"),
        READS("a,b\n1,2\n3,4\n5\n", "line 4 has 1 cells"),
        READS("a,b\r\n\r\n1,2\r\n1,2\r\n1,2,3\r\n", "line 5 has 3 cells"),
        READS("1,2\n3,\"4\n", "line 2 opens a quote"),
        READS("a,a\n1,2\n", "line 1: two columns are named \"a\""),
        READS("\303\251,b\nx,1\n\351,2\n", "line 3 is not UTF-8"),
        READS("a,b\n", "no rows"),
        READS("sep=;", "no rows"),
        {"a,b\n1,2\n", "give true or false", {.header = "yes"}},
        {"a,b\n1,2\n", "?separator=ab", {.separator = "ab"}},
        {"a,b\n1,2\n", "?decimal=;", {.decimal = ";"}},
        {"a,b\n1,2\n", "?encoding=morse", {.encoding = "morse"}},
        {"a,b\n1,2\n", "?skip=-1", {.skip = "-1"}},
        {"a,b\n1,2\n", "?text= names \"c\"", {.text = "a,c"}},
        {"1 1:2\n", "?header= is for CSV", {.header = "true"}},
    };
    expect_words(examples, COUNT(examples), STATUS_INVALID);
}

TEST(a_name_matches_in_any_case_unless_two_would) {
    file_input input = file_input_read("Gr\303\226\303\237e,x,X,ab,AB\n1,2,3,4,5\n");
    size_t column = 9;
    require(table_find(&input.data, " gr\303\266\303\237E ", &column) && column == 0);
    require(table_find(&input.data, "X", &column) && column == 2);
    assert_false(table_find(&input.data, "Ab", &column));
    file_input_release(&input);
}

/* ---- Written at random, and read back ---- */

typedef struct {
    const char *separator;
    const char *line_end;
    char decimal;
    bool quotes;
    bool groups;
} dialect;

static size_t pick(random_stream *stream, size_t count) {
    return random_bits(stream) % count;
}

static void append_quoted(buffer *out, const dialect *d, const char *text) {
    const bool quoted = d->quotes || strpbrk(text, "\"\n") || strchr(text, d->separator[0]);
    buffer_append(out, "\"", quoted);
    for (; *text; text++) {
        buffer_append(out, *text == '"' ? "\"\"" : text, *text == '"' ? 2 : 1);
    }
    buffer_append(out, "\"", quoted);
}

/* With two decimals, so that no number can be read in two ways. */
static void append_cents(buffer *out, const dialect *d, long cents) {
    const long whole = labs(cents) / 100;
    char text[40];
    text_format(text, sizeof text, "%s", cents < 0 ? "-" : "");
    if (d->groups && whole >= 1000) {
        text_append(text, sizeof text, "%ld%c%03ld", whole / 1000, d->decimal == '.' ? ',' : '.',
                    whole % 1000);
    } else {
        text_append(text, sizeof text, "%ld", whole);
    }
    text_append(text, sizeof text, "%c%02ld", d->decimal, labs(cents) % 100);
    append_quoted(out, d, text);
}

static void write_at_random(random_stream *stream, buffer *file, buffer *expected) {
    static const char *const levels[] = {"red",        "a, b",  "say \"x\"",
                                         "two\nlines", "x;y|z", "\303\251"};
    const dialect d = {(const char *[]){",", ";", "\t", "|", "  "}[pick(stream, 5)],
                       (const char *[]){"\n", "\r\n", "\r"}[pick(stream, 3)], ".,"[pick(stream, 2)],
                       pick(stream, 2), pick(stream, 2)};
    const size_t columns = 2 + pick(stream, 5);
    const size_t text_column = pick(stream, 2 * columns);
    const size_t rows = 7 + pick(stream, 30);
    buffer_format(file, "%s%s%s", pick(stream, 4) ? "" : "\357\273\277",
                  pick(stream, 4) ? "" : "Survey", d.line_end);
    for (size_t k = 0; k < (rows + 1) * columns; k++) {
        const size_t j = k % columns;
        const long cents = (long)pick(stream, 20000000) / (pick(stream, 2) ? 1 : 1000) - 5000;
        const char *level = levels[pick(stream, COUNT(levels))];
        buffer_append_text(expected, j ? "|" : k ? "/" : "");
        if (k < columns) {
            append_quoted(file, &d, (char[]){(char)('p' + j), 0});
            buffer_format(expected, "%c%s", (char)('p' + j), j == text_column ? ":text" : "");
        } else if (j == text_column) {
            append_quoted(file, &d, level);
            buffer_append_text(expected, level);
        } else if (k > 2 * columns && pick(stream, 25) == 0) {
            buffer_append_text(file, "NA");
            buffer_append_text(expected, "?");
        } else {
            append_cents(file, &d, cents);
            buffer_format(expected, "%.15g", (double)cents / 100);
        }
        buffer_append_text(file, j + 1 < columns ? d.separator : d.line_end);
    }
}

TEST(a_table_written_in_any_dialect_reads_back) {
    random_stream stream = {6};
    for (size_t trial = 0; trial < 1500; trial++) {
        buffer file = {0};
        buffer expected = {0};
        write_at_random(&stream, &file, &expected);
        expect_tables(&(example){file.data, .expected = expected.data}, 1);
        buffer_release(&file);
        buffer_release(&expected);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(separators_quotes_and_line_ends_change_nothing),
        cmocka_unit_test(the_header_is_found_below_titles_and_comments),
        cmocka_unit_test(numbers_are_read_as_spreadsheets_show_them),
        cmocka_unit_test(each_column_gets_its_kind),
        cmocka_unit_test(text_becomes_utf8),
        cmocka_unit_test(every_guess_is_in_the_description),
        cmocka_unit_test(what_is_doubtful_or_damaged_is_refused_with_the_cure),
        cmocka_unit_test(a_name_matches_in_any_case_unless_two_would),
        cmocka_unit_test(a_table_written_in_any_dialect_reads_back),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
