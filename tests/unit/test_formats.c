/* Data files: what is read from them, and what is said about the damaged. */
#include "api/formats/codec.h"
#include "tests/support/check.h"
#include "tests/support/daemon.h"
#include "tests/support/inputs.h"

static const double CELLS[] = {1, -2.5, 0, 4, 0, 600};

/* These two release the input. */
static void expect_cells(file_input input, size_t rows, size_t columns, const double *cells) {
    assert_string_equal(input.error.detail, "");
    assert_int_equal(input.data.cells.rows, rows);
    assert_int_equal(input.data.cells.columns, columns);
    double nonzeros = 0;
    for (size_t k = 0; k < rows * columns; k++) {
        assert_near(cell_at(&input.data.cells, k / columns, k % columns), cells[k], 0);
        nonzeros += cells[k] != 0;
    }
    assert_near(number_at(input.description, "rows"), (double)rows, 0);
    assert_near(number_at(input.description, "columns"), (double)columns, 0);
    assert_near(number_at(input.description, "nonzeros"), nonzeros, 0);
    file_input_release(&input);
}

static void expect_refused(file_input input, const char *part) {
    assert_contains(input.error.detail, part);
    assert_int_equal(input.error.status, STATUS_INVALID);
    file_input_release(&input);
}

static file_input read_as(const char *text, const char *format) {
    return file_input_convert(text, strlen(text), (dataset_options){.format = format});
}

/* It releases the bytes. */
static file_input read_bytes(buffer bytes) {
    const file_input input = file_input_convert(bytes.data, bytes.size, (dataset_options){0});
    buffer_release(&bytes);
    return input;
}

static buffer gzipped(const char *text) {
    buffer bytes = {0};
    append_gzip(&bytes, text, strlen(text));
    return bytes;
}

TEST(line_ends_are_found_across_reads) {
    static const char *const ends[] = {"\n", "\r\n", "\r"};
    for (size_t i = 0; i < COUNT(ends) * 3; i++) {
        buffer text = {0};
        buffer_format(&text, "%.*s", (int)(i % 3), "00");
        for (size_t row = 0; row < 300000; row++) {
            buffer_append_text(&text, "1");
            buffer_append_text(&text, ends[i / 3]);
        }
        buffer_append_text(&text, "\"x");
        expect_refused(read_bytes(text), "line 300001 opens a quote");
    }
}

/* ---- LIBSVM ---- */

TEST(libsvm_reads_the_same_in_each_spelling) {
    static const char *const texts[] = {
        "+1 1:1 2:-2.5\n-1 1:4 3:600\n",
        "1 0:1 1:-2.5\n-1 0:4 2:6e2",
        "1\t2:-2.5  1:+1 \r\n\r\n-1 3:600 2:0 1:4\r\n",
        "# made, by a tool\n1 qid:7 1:1 2:-2.5 # one\n-1 qid:7 1:4 3:600\n",
        "\357\273\2771 1:1 2:-2.5 # one\r-1 1:4 3:600\n",
    };
    for (size_t i = 0; i < COUNT(texts); i++) {
        const file_input input = file_input_read(texts[i]);
        assert_string_equal(text_at(input.description, "format"), "libsvm");
        assert_int_equal(input.data.cells.rows, 2);
        assert_memory_equal(input.data.labels, ((double[]){1, -1}), 2 * sizeof(double));
        expect_cells(input, 2, 3, CELLS);
    }
    expect_cells(file_input_read("1\n2 2:5\n"), 2, 2, (double[]){0, 0, 0, 5});
}

TEST(large_libsvm_keeps_every_entry) {
    enum { ROWS = 70000 };
    buffer text = {0};
    for (int i = 0; i < ROWS; i++) {
        buffer_format(&text, "%d %d:%d 1:0.5\n", -i, 2 + i % 97, i);
    }
    file_input input = read_bytes(gzipped(text.data));
    assert_int_equal(input.data.cells.rows, ROWS);
    assert_int_equal(input.data.cells.columns, 98);
    for (size_t i = 0; i < ROWS; i++) {
        assert_near(input.data.labels[i], -(double)i, 0);
        assert_int_equal(input.data.cells.indices[2 * i], 0);
        assert_near(cell_at(&input.data.cells, i, 1 + i % 97), (double)i, 0);
    }
    file_input_release(&input);
    buffer_release(&text);
}

TEST(damaged_libsvm_names_its_line) {
    static const char *const cases[][2] = {
        {"1 1:1\nyes 1:1\n", "line 2: found \"yes\""},
        {"1 1:1\n1:1\n", "line 2: found \"1:1\""},
        {"1 1:1\n\n1 2:\n", "line 3: found \"2:\""},
        {"1 1:1\n1 -2:1\n", "line 2: found \"-2:1\""},
        {"1 1:1\n1 2:inf\n", "line 2: found \"2:inf\""},
        {"1 1:1\n1 2:1,5\n", "line 2: found \"2:1,5\""},
        {"1 1:1\n1 2:1 3:1 2:1\n", "line 2: index 2 appears twice"},
        {"1 1:1\n1 99999999999999999999999:1\n", "line 2: the index"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        expect_refused(file_input_read(cases[i][0]), cases[i][1]);
    }
}

/* ---- NPY ---- */

static buffer npy(const char *type, bool by_columns, const char *shape, const void *data,
                  size_t size) {
    buffer bytes = {0};
    char header[100];
    text_format(header, sizeof header, "{'descr': '%s', 'fortran_order': %s, 'shape': %s, }", type,
                by_columns ? "True" : "False", shape);
    buffer_append(&bytes, "\x93NUMPY\x01\x00\x76\x00", 10);
    buffer_format(&bytes, "%-117s\n", header);
    buffer_append(&bytes, data, size);
    return bytes;
}

TEST(npy_reads_each_type) {
    static const struct {
        const char *type;
        const char *bytes;
        double value;
    } cases[] = {
        {"<f8", "\0\0\0\0\0\0\x04\xc0", -2.5},
        {">f8", "\xc0\x04\0\0\0\0\0\0", -2.5},
        {"<f4", "\0\0\x20\xc0", -2.5},
        {">f4", "\xc0\x20\0\0", -2.5},
        {"<f2", "\0\xc1", -2.5},
        {"<f2", "\x01\0", 0x1p-24},
        {"|i1", "\x80", -128},
        {">i2", "\xff\xfe", -2},
        {"<i4", "\x01\x01\0\0", 257},
        {"<i8", "\0\0\0\0\0\0\0\x80", -0x1p63},
        {"|u1", "\xff", 255},
        {"<u8", "\0\0\0\0\0\0\0\x80", 0x1p63},
        {"|b1", "\x01", 1},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        const size_t size = (size_t)(cases[i].type[2] - '0');
        expect_cells(read_bytes(npy(cases[i].type, false, "(1,)", cases[i].bytes, size)), 1, 1,
                     &cases[i].value);
    }
}

TEST(npy_reads_the_same_in_either_order) {
    enum { ROWS = 131, COLUMNS = 67, TOTAL = ROWS * COLUMNS };
    static double by_rows[TOTAL];
    static double by_columns[TOTAL];
    for (size_t k = 0; k < TOTAL; k++) {
        by_rows[k] = by_columns[k % COLUMNS * ROWS + k / COLUMNS] = (double)k;
    }
    expect_cells(read_bytes(npy("<f8", false, "(131, 67)", by_rows, sizeof by_rows)), ROWS, COLUMNS,
                 by_rows);
    expect_cells(read_bytes(npy("<f8", true, "(131, 67)", by_columns, sizeof by_columns)), ROWS,
                 COLUMNS, by_rows);
}

TEST(damaged_npy_says_what_is_wrong) {
    static const char *const cases[][3] = {
        {"<c16", "(3,)", "the type '<c16'"},   {"|O", "(6,)", "the type '|O'"},
        {"<f8", "(1, 2, 3)", "(1, 2, 3)"},     {"<f8", "()", "the shape ()"},
        {"<f8", "(0, 3)", "the shape (0, 3)"}, {"<f8", "(99999999999999999999, 2)", "the shape"},
        {"<f8", "(7,)", "cut short"},          {"<f8", "(2000000000, 30000000)", "cut short"},
        {"<f8", "(5,)", "goes on after"},
    };
    for (size_t i = 0; i < 2 * COUNT(cases); i++) {
        const char *const *row = cases[i / 2];
        expect_refused(read_bytes(npy(row[0], i % 2, row[1], CELLS, sizeof CELLS)), row[2]);
    }
    const double holed[] = {1, 2, INFINITY, 4, 5, 6};
    expect_refused(read_bytes(npy("<f8", false, "(2, 3)", holed, sizeof holed)), "row 0, column 2");
    expect_refused(read_bytes(npy("<f8", true, "(2, 3)", holed, sizeof holed)), "row 0, column 1");
}

TEST(nan_in_npy_is_a_missing_cell) {
    const double holed[] = {1, 2, 3, NAN, 5, 6};
    for (size_t by_columns = 0; by_columns < 2; by_columns++) {
        file_input input = read_bytes(npy("<f8", by_columns, "(2, 3)", holed, sizeof holed));
        for (size_t j = 0; j < 3; j++) {
            assert_int_equal(table_note(&input.data, j).gap, j == by_columns ? 2 : 0);
        }
        file_input_release(&input);
    }
}

/* ---- Any format ---- */

TEST(gzip_members_are_joined) {
    buffer bytes = gzipped("1,-2.5,0\n4,");
    append_gzip(&bytes, "", 0);
    append_gzip(&bytes, "0,600\n", 6);
    buffer_append(&bytes, "\0\0\0", 3); /* padding, which gzip itself accepts */
    expect_cells(read_bytes(bytes), 2, 3, CELLS);
}

TEST(damaged_gzip_is_never_read_in_part) {
    buffer whole = gzipped("1,2\n3,4\n");
    const size_t member = whole.size;
    append_gzip(&whole, "5,6\n", 4);
    for (size_t size = 2; size < whole.size; size++) {
        if (size != member) {
            expect_refused(file_input_convert(whole.data, size, (dataset_options){0}), "cut short");
        }
    }
    const size_t places[] = {member - 5, member, whole.size - 1};
    for (size_t i = 0; i < COUNT(places); i++) {
        whole.data[places[i]] ^= 1;
        expect_refused(file_input_convert(whole.data, whole.size, (dataset_options){0}), "damaged");
        whole.data[places[i]] ^= 1;
    }
    buffer_append_text(&whole, "7,8\n");
    expect_refused(read_bytes(whole), "damaged");
}

static void append_bzip2(buffer *bytes, char *text, size_t size) {
    unsigned room = (unsigned)size + 1000;
    require(BZ2_bzBuffToBuffCompress(buffer_reserve(bytes, room), &room, text, (unsigned)size, 1, 0,
                                     0) == BZ_OK);
    bytes->size += room;
}

static void append_xz(buffer *bytes, char *text, size_t size) {
    require(buffer_reserve(bytes, size + 1000));
    require(lzma_easy_buffer_encode(0, LZMA_CHECK_CRC32, NULL, (const uint8_t *)text, size,
                                    (uint8_t *)bytes->data, &bytes->size,
                                    bytes->size + size + 1000) == LZMA_OK);
}

TEST(bzip2_and_xz_are_read_whole_or_not_at_all) {
    void (*const compressors[])(buffer *, char *, size_t) = {append_bzip2, append_xz};
    static char lines[1 << 20];
    memset(lines, '\n', sizeof lines);
    for (size_t i = 0; i < COUNT(compressors); i++) {
        buffer bytes = {0};
        compressors[i](&bytes, (char[]){"1,-2.5,0\n4,"}, 11);
        const size_t member = bytes.size;
        compressors[i](&bytes, (char[]){"0,600\n"}, 6);
        for (size_t size = CODEC_SIGNATURE_BYTES; size < bytes.size;
             size += size + 1 == member ? 2 : 1) {
            expect_refused(file_input_convert(bytes.data, size, (dataset_options){0}), "cut short");
        }
        bytes.data[member - 3] ^= 1;
        expect_refused(file_input_convert(bytes.data, bytes.size, (dataset_options){0}), "damaged");
        bytes.data[member - 3] ^= 1;
        compressors[i](&bytes, lines,
                       sizeof lines); /* more than one read's worth, from few bytes */
        expect_cells(read_bytes(bytes), 2, 3, CELLS);
    }
}

TEST(gzip_may_not_expand_past_the_limit) {
    static char lines[1 << 20];
    memset(lines, ' ', sizeof lines);
    lines[sizeof lines - 1] = '\n';
    buffer bytes = gzipped("1,2\n");
    for (size_t size = 0; size < FILE_INPUT_LIMIT; size += sizeof lines) {
        append_gzip(&bytes, lines, sizeof lines);
    }
    file_input input = read_bytes(bytes);
    assert_int_equal(input.error.status, STATUS_TOO_LARGE);
    file_input_release(&input);
}

TEST(other_kinds_of_file_are_named) {
    expect_refused(file_input_read(""), "empty");
    expect_refused(file_input_read("PK\x03\x04"), "Save As, CSV");
    expect_refused(file_input_read("\xd0\xcf\x11\xe0\xa1"), "Excel workbook");
    expect_refused(file_input_read("PAR1\x15\x04"), "Parquet");
    expect_refused(file_input_read("{\"problem\": {}}"), "/v1/jobs");
    expect_refused(file_input_read("\x28\xb5\x2f\xfd"), "zstd");
    expect_refused(file_input_convert("\1\2\0\0", 4, (dataset_options){0}), "neither");
    expect_refused(read_as("1,2\n3,4\n", "cvs"), "unknown format \"cvs\"");
    expect_refused(read_as("1,2\n3,4\n5,6\n", "npy"), "not NPY");
    expect_refused(read_as("1,2\n3,4\n", "libsvm"), "line 1");
}

TEST(a_damaged_table_is_not_opened) {
    file_input input = file_input_read("a,b\n1,2\n");
    for (size_t size = 0; size < input.mapping.size; size++) {
        table data;
        assert_false(table_open(input.mapping.data, size, &data, &input.error));
        assert_contains(input.error.detail, "damaged");
    }
    require(input.mapping.size > sizeof(table_header));
    file_input_release(&input);
}

TEST(a_mutated_file_is_a_sound_table_or_is_refused) {
    buffer files[] = {{0},
                      {0},
                      npy("<f8", false, "(2, 3)", CELLS, sizeof CELLS),
                      npy(">i2", true, "(8, 3)", CELLS, sizeof CELLS),
                      gzipped("a,b\n1,2\n3,4\n")};
    buffer_append_text(&files[0], "a,\"b \"\"c\"\"\",d\r\n1,\"2\",3e1\r\n-4, 5.5 ,6\r\n");
    buffer_append_text(&files[1], "+1 qid:1 1:0.5 30:2 # c\n-1 7:1e3 2:-1\n0\n");
    random_stream stream = {4};
    for (size_t i = 0; i < COUNT(files); i++) {
        size_t refusals = 0;
        for (size_t trial = 0; trial < 600; trial++) {
            buffer bytes = {0};
            append_mutation(&bytes, &stream, files[i].data, files[i].size);
            file_input input = read_bytes(bytes);
            require(input.error.status == 0 || input.error.status == STATUS_INVALID);
            refusals += input.error.status != 0;
            require(table_is_sound(&input.data));
            file_input_release(&input);
        }
        assert_in_range(refusals, 50, 599);
        buffer_release(&files[i]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {

        cmocka_unit_test(line_ends_are_found_across_reads),
        cmocka_unit_test(libsvm_reads_the_same_in_each_spelling),
        cmocka_unit_test(large_libsvm_keeps_every_entry),
        cmocka_unit_test(damaged_libsvm_names_its_line),
        cmocka_unit_test(npy_reads_each_type),
        cmocka_unit_test(npy_reads_the_same_in_either_order),
        cmocka_unit_test(damaged_npy_says_what_is_wrong),
        cmocka_unit_test(nan_in_npy_is_a_missing_cell),
        cmocka_unit_test(gzip_members_are_joined),
        cmocka_unit_test(damaged_gzip_is_never_read_in_part),
        cmocka_unit_test(bzip2_and_xz_are_read_whole_or_not_at_all),
        cmocka_unit_test(gzip_may_not_expand_past_the_limit),
        cmocka_unit_test(other_kinds_of_file_are_named),
        cmocka_unit_test(a_damaged_table_is_not_opened),
        cmocka_unit_test(a_mutated_file_is_a_sound_table_or_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
