/* The splitter, with jansson as its oracle, and the writer. */
#include <float.h>

#include "api/json/field.h"
#include "api/json/writer.h"
#include "api/number.h"
#include "tests/support/check.h"
#include "tests/support/inputs.h"

static const size_t ORACLE_FLAGS =
    JSON_DECODE_ANY | JSON_REJECT_DUPLICATES | JSON_DECODE_INT_AS_REAL;

/* ---- Comparing with jansson ---- */

static void match_value(const document *text, json_t *found, json_t *expected, size_t *next);

static void match_entry(const document *text, json_t *list, size_t *extras, json_t *expected,
                        size_t *next) {
    require(*next < text->number_count);
    const double value = text->numbers[(*next)++];
    if (json_is_number(expected)) {
        assert_memory_equal(&value, &(double){json_number_value(expected)}, sizeof value);
    } else {
        require(isnan(value));
        match_value(text, json_array_get(list, (*extras)++), expected, next);
    }
}

static double width_of(const json_t *element) {
    return json_is_array(element) ? (double)json_array_size(element) : -1;
}

static void match_list(const document *text, json_t *found, json_t *expected, size_t *next) {
    const json_t *facts = json_array_get(found, json_array_size(found) - 1);
    double wanted[LIST_FACTS] = {(double)*next, width_of(expected),
                                 width_of(json_array_get(expected, 0)), -1, 0};
    size_t extras = 0;
    for (size_t i = 0; i < json_array_size(expected); i++) {
        json_t *element = json_array_get(expected, i);
        if (wanted[LIST_ODD] < 0 && width_of(element) != wanted[LIST_WIDTH]) {
            wanted[LIST_ODD] = (double)i;
            wanted[LIST_ODD_WIDTH] = width_of(element);
        }
        for (size_t k = 0; k < json_array_size(element); k++) {
            match_entry(text, found, &extras, json_array_get(element, k), next);
        }
        if (!json_is_array(element)) {
            match_entry(text, found, &extras, element, next);
        }
    }
    assert_int_equal(json_array_size(found), extras + 1);
    for (size_t i = 0; i < LIST_FACTS; i++) {
        assert_near(json_number_value(json_array_get(facts, i)), wanted[i], 0);
    }
}

/* `next` is where the value's numbers should begin, and then where they end. */
static void match_value(const document *text, json_t *found, json_t *expected, size_t *next) {
    require(found && json_typeof(found) == json_typeof(expected));
    const char *key = NULL;
    json_t *member = NULL;
    if (json_is_array(expected)) {
        match_list(text, found, expected, next);
    } else if (json_is_object(expected)) {
        assert_int_equal(json_object_size(found), json_object_size(expected));
        json_object_foreach (expected, key, member) {
            match_value(text, json_object_get(found, key), member, next);
        }
    } else {
        require(json_equal(found, expected));
    }
}

/* Both refuse the text, or both read the same from it. Returns whether they read it. */
static bool match_jansson(const char *text, size_t size, size_t first, size_t piece) {
    json_error_t cause;
    json_t *expected = json_loadb(text, size, ORACLE_FLAGS, &cause);
    json_input input = json_input_split(text, size, first, piece);
    const bool read = input.error.status == 0;
    /* In a list, too large a number is for its field to refuse. jansson passes over a zero byte. */
    const bool comparable = !memchr(text, '\0', size) &&
                            (expected || json_error_code(&cause) != json_error_numeric_overflow);
    if (comparable && read != (expected != NULL)) {
        give_up("%s: ours says \"%s\", jansson \"%s\"", text, input.error.detail, cause.text);
    }
    if (comparable && read) {
        size_t next = 0;
        match_value(&input.text, input.text.root, expected, &next);
        assert_int_equal(next, input.text.number_count);
    }
    json_decref(expected);
    json_input_release(&input);
    return read;
}

static void expect_read(const char *text) {
    const size_t size = strlen(text);
    for (size_t first = 0; first <= size; first++) {
        require(match_jansson(text, size, first, size));
    }
    require(match_jansson(text, size, 0, 1));
}

static void expect_refused(const char *text, unsigned status, const char *part) {
    const size_t size = strlen(text);
    for (size_t first = 0; first <= size; first += 1 + size / 2000 * 1000) {
        json_input input = json_input_split(text, size, first, size);
        assert_contains(input.error.detail, part);
        assert_int_equal(input.error.status, status);
        json_input_release(&input);
    }
}

static void repeat(buffer *out, const char *text, size_t count) {
    for (size_t i = 0; i < count; i++) {
        buffer_append_text(out, text);
    }
}

/* ---- The splitter ---- */

TEST(a_text_reads_the_same_wherever_it_is_split) {
    static const char *const texts[] = {
        "{\"A\": [[1, -2.5e3], [0.125,4E-2]], \"b\": [-0, 12345678901234567890123], \"c\": 1.5}",
        " [ 1 ,\r\n\t2 , [ ] , [3, [4, [5]], {\"k\": [6]}], null, true, false, \"7\" ] ",
        "{\"\\\\\": \"\\\"\\\\\\u00e9\\ud83d\\ude00 \xc3\xa9 [1, 2]\", \"\": {}, \"e\": []}",
        "[[1, 2], [3], 4]",
        "-12.5e+1",
        "\"\"",
    };
    for (size_t i = 0; i < COUNT(texts); i++) {
        expect_read(texts[i]);
    }
}

TEST(a_long_list_keeps_every_number) {
    buffer text = {0};
    for (int i = 0; i < 5000; i++) {
        buffer_format(&text, "%s%d.5", i == 0 ? "[" : i % 3 ? "," : ", ", i);
    }
    buffer_append_text(&text, "]");
    require(match_jansson(text.data, text.size, text.size, 1));
    require(match_jansson(text.data, text.size, 0, 4099));
    buffer_release(&text);
}

static const char *const NUMBER_PLACES[][2] = {
    {"", ""}, {"[", "]"}, {"[1,", ",2]"}, {"[[", " ]]"}, {"{\"a\":", "}"}};

TEST(numbers_are_read_exactly) {
    static const char *const numbers[] = {
        "0",
        "-0",
        "0.1",
        "1E5",
        "1e+05",
        "0e0",
        "-0.0e-0",
        "5e-324",
        "1e-999",
        "1e23",
        "9007199254740993",
        "1.7976931348623157e308",
        "2.2250738585072011e-308",
        "1.00000000000000011102230246251565404236316680908203126"};
    for (size_t i = 0; i < COUNT(numbers) * COUNT(NUMBER_PLACES); i++) {
        const char *const *place = NUMBER_PLACES[i / COUNT(numbers)];
        char text[100];
        text_format(text, sizeof text, "%s%s%s", place[0], numbers[i % COUNT(numbers)], place[1]);
        expect_read(text);
    }
}

TEST(numbers_that_json_lacks_are_refused) {
    static const char *const words[] = {
        "01",  "-01", "00",   "1.",       ".5",        "-.5",  "+1",    "-",  "--1",
        "1e",  "1e+", "1.e3", "1e1.5",    "1.2.3",     "0x10", "1_000", "1f", "1-2",
        "NaN", "nan", "inf",  "Infinity", "-Infinity", "True", "nul"};
    for (size_t i = 0; i < COUNT(words) * COUNT(NUMBER_PLACES); i++) {
        const char *const *place = NUMBER_PLACES[i / COUNT(words)];
        char text[100];
        char part[100];
        text_format(text, sizeof text, "%s%s%s", place[0], words[i % COUNT(words)], place[1]);
        text_format(part, sizeof part, "line 1, column %zu: found '%s'", strlen(place[0]) + 1,
                    words[i % COUNT(words)]);
        expect_refused(text, STATUS_BAD_REQUEST, part);
    }
}

TEST(an_error_names_its_line_and_column) {
    static const char *const cases[][2] = {
        {"", "line 1, column 1: found an empty body"},
        {"[1,\n 2,\n ]", "line 3, column 2: found ']' where a value"},
        {"{\"a\": 1,\r\n}", "line 2, column 1: found '}' where a field name"},
        {"[1, 2 3]", "line 1, column 7: found '3' where ',' or ']'"},
        {"[[1, 2}", "line 1, column 7: found '}'"},
        {"{\"a\" 1}", "line 1, column 6: found '1' where ':'"},
        {"{a: 1}", "line 1, column 2: found 'a' where a field name in double quotes"},
        {"{}\n{}", "line 2, column 1: found '{' where the end of the text"},
        {"[1,\n2", "line 2, column 2: found the end of the text"},
        {"[\"a\nb\"]", "line 1, column 2: found a text with no closing quote"},
        {"[\n\"a\\\"]", "line 2, column 1: found a text with no closing quote"},
        {"[\"a\",\n  \"\\q\", \"c\"]", "line 2, column 3: invalid escape"},
        {"[\"a\",\n  \"\xe9\", \"c\"]", "line 2, column 3: unable to decode"},
        {"[\"a\",\"\\ud800\",\"c\"]", "line 1, column 6: invalid Unicode"},
        {"[\"\\u0000\"]", "line 1, column 2: a text may not contain \\u0000"},
        {"{\"\\u0000\": 1}", "line 1, column 2: a text may not contain \\u0000"},
        {"{\"a\": [1],\n \"a\": \"b\"}", "line 2, column 2: duplicate object key"},
        {"@job.json", "the name of a file was sent"},
        {"\xff\xfe{", "save the text as UTF-8"},
        {"[NaN]", "only finite numbers"},
        {"\xef\xbb\xbf{a}", "line 1, column 2: found 'a'"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        expect_refused(cases[i][0], STATUS_BAD_REQUEST, cases[i][1]);
    }
}

TEST(a_byte_order_mark_is_passed_over_only_at_the_start) {
    static const char *const texts[] = {"\xef\xbb\xbf[7]", "\xef\xbb\xbf\n7", "\xef\xbb\xbftrue"};
    for (size_t i = 0; i < COUNT(texts); i++) {
        json_input input = json_input_split(texts[i], strlen(texts[i]), 0, 1);
        assert_string_equal(input.error.detail, "");
        json_input_release(&input);
    }
    expect_refused(" \xef\xbb\xbf[7]", STATUS_BAD_REQUEST, "line 1, column 2");
    expect_refused("\xef\xbb\xbf\xef\xbb\xbf[7]", STATUS_BAD_REQUEST, "line 1, column 1");
}

TEST(too_large_a_number_is_refused) {
    expect_refused("{\"a\": -1e999}", STATUS_INVALID, "line 1, column 7, is too large");
    json_input input = json_input_read("[[1, 2], [1e999, 4]]");
    const field root = field_root(&input.text, &input.error);
    assert_false(field_rows(&root, &(number_list){0}));
    assert_string_equal(input.error.pointer, "/1/0");
    assert_contains(input.error.detail, "too large");
    json_input_release(&input);
}

/* The text is `start`, some `opens`, as many `closes`, and `end`. */
static void expect_limit(const char *start, const char *opens, const char *closes, const char *end,
                         size_t most, const char *part) {
    for (size_t count = most; count <= most + 1; count++) {
        buffer text = {0};
        buffer_append_text(&text, start);
        repeat(&text, opens, count);
        repeat(&text, closes, count);
        buffer_append_text(&text, end);
        if (count == most) {
            require(match_jansson(text.data, text.size, text.size, 1));
            require(match_jansson(text.data, text.size, 0, 1));
        } else {
            expect_refused(text.data, STATUS_INVALID, part);
        }
        buffer_release(&text);
    }
}

TEST(each_limit_may_be_reached_but_not_passed) {
    expect_limit("", "[", "]", "", MAX_JSON_DEPTH, "nesting is past its limit");
    expect_limit("[", "{},", "", "1]", MAX_JSON_CONTAINERS - 1, "objects and lists is past");
    expect_limit("[0.", "3", "", "]", MAX_JSON_NUMBER_LENGTH - 2, "length of a number is past");
}

TEST(a_text_may_not_take_more_memory_than_allowed) {
    static const char *const pieces[] = {"1,", "\"a\",", "null,", "[1],"};
    for (size_t i = 0; i < COUNT(pieces); i++) {
        splitter *s = splitter_create(10000);
        api_error error = {0};
        size_t count = 0;
        require(splitter_feed(s, "[", 1, &error));
        while (count < 10000 && splitter_feed(s, pieces[i], strlen(pieces[i]), &error)) {
            count++;
        }
        assert_int_equal(error.status, STATUS_TOO_LARGE);
        assert_in_range(count, 50, 10000 / sizeof(double));
        splitter_destroy(s);
    }
}

static void append_random_value(buffer *out, random_stream *stream, int depth) {
    static const char *const spaces[] = {"", "", "", " ", "\n", " \t\r\n"};
    static const char *const words[] = {"true", "false", "null", "\"\"", "\"],\\\"\\u20ac\\\\\""};
    const uint64_t kind = random_bits(stream) % (depth < 4 ? 8 : 4) + (depth == 0 ? 4 : 0);
    buffer_append_text(out, spaces[random_bits(stream) % COUNT(spaces)]);
    if (kind == 0) {
        buffer_append_text(out, words[random_bits(stream) % COUNT(words)]);
    } else if (kind < 4) {
        const int digits = 1 + (int)(random_bits(stream) % 19);
        const double scale = pow(10, 12 * random_signed(stream));
        buffer_format(out, "%.*g", digits, scale * random_signed(stream));
    } else {
        buffer_append_text(out, kind == 4 ? "{" : "[");
        for (int i = 0, count = (int)(random_bits(stream) % 5); i < count; i++) {
            buffer_append(out, ",", i > 0);
            if (kind == 4) {
                buffer_format(out, "\"%d\":", i);
            }
            append_random_value(out, stream, depth + 1);
        }
        buffer_append_text(out, kind == 4 ? "}" : "]");
    }
    buffer_append_text(out, spaces[random_bits(stream) % COUNT(spaces)]);
}

TEST(random_texts_and_their_mutations_are_judged_as_jansson_does) {
    random_stream stream = {1};
    size_t survivors = 0;
    for (size_t trial = 0; trial < 2000; trial++) {
        buffer text = {0};
        append_random_value(&text, &stream, 0);
        require(match_jansson(text.data, text.size, 0, 1 + trial % 200));
        for (size_t k = 0; k < 5; k++) {
            buffer changed = {0};
            append_mutation(&changed, &stream, text.data, text.size);
            survivors += match_jansson(changed.data, changed.size, 0, 1 + trial % 200);
            buffer_release(&changed);
        }
        buffer_release(&text);
    }
    assert_in_range(survivors, 1000, 9000);
}

/* ---- The writer ---- */

TEST(commas_go_where_they_belong) {
    buffer out = {0};
    write_open(&out, NULL, '{');
    write_text(&out, "a", "[ ");
    write_numbers(&out, "b", (double[]){1, NAN, -INFINITY}, 3);
    write_numbers(&out, "c", NULL, 0);
    write_key(&out, "\":");
    write_raw(&out, NULL, "true");
    write_text(&out, "d", NULL);
    write_close(&out, '}');
    assert_string_equal(out.data,
                        "{\"a\":\"[ \",\"b\":[1,null,null],\"c\":[],\"\\\":\":true,\"d\":null}");
    buffer_release(&out);
}

TEST(texts_are_escaped_and_made_utf8) {
    static const char *const cases[][2] = {
        {"\"\\/", "\"\\\"\\\\/\""},
        {"\n\x01\x7f", "\"\\u000a\\u0001\\u007f\""},
        {"\xc3\xa9\xe2\x82\xac\xf0\x9f\x98\x80", "\"\xc3\xa9\xe2\x82\xac\xf0\x9f\x98\x80\""},
        {"caf\xe9", "\"caf\\ufffd\""},
        {"\xe2\x82", "\"\\ufffd\\ufffd\""},
        {"\xc0\xaf", "\"\\ufffd\\ufffd\""},
        {"\xed\xa0\x80", "\"\\ufffd\\ufffd\\ufffd\""},
        {"\xf4\x90\x80\x80", "\"\\ufffd\\ufffd\\ufffd\\ufffd\""},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        buffer out = {0};
        write_text(&out, NULL, cases[i][0]);
        assert_string_equal(out.data, cases[i][1]);
        buffer_release(&out);
    }
}

TEST(any_bytes_are_written_as_json) {
    random_stream stream = {2};
    for (size_t trial = 0; trial < 20000; trial++) {
        const uint64_t bytes[2] = {random_bits(&stream) | (trial % 2 ? 0x80808080 : 0), 0};
        buffer out = {0};
        write_text(&out, NULL, (const char *)bytes);
        json_t *json = json_loadb(out.data, out.size, JSON_DECODE_ANY, NULL);
        require(json_is_string(json));
        json_decref(json);
        buffer_release(&out);
    }
}

TEST(numbers_have_short_spellings) {
    static const struct {
        double value;
        const char *text;
    } cases[] = {{0.1, "0.1"},       {-0.0, "-0"},
                 {100000, "100000"}, {1e16, "1e+16"},
                 {1e-7, "1e-07"},    {0.1 + 0.2, "0.30000000000000004"},
                 {5e-324, "5e-324"}, {-DBL_MAX, "-1.7976931348623157e+308"}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        char text[NUMBER_SIZE];
        assert_int_equal(number_spell(cases[i].value, text), strlen(cases[i].text));
        assert_string_equal(text, cases[i].text);
    }
}

TEST(a_spelling_reads_back_exactly_and_none_is_shorter) {
    random_stream stream = {3};
    for (size_t trial = 0; trial < 20000; trial++) {
        const double value = ldexp(random_signed(&stream), (int)(trial % 2090) - 1066);
        char text[NUMBER_SIZE];
        const size_t length = number_spell(value, text);
        require(strtod(text, NULL) == value);
        for (int digits = 14; digits <= 16 && value != floor(value); digits++) {
            char other[NUMBER_SIZE];
            text_format(other, sizeof other, "%.*e", digits, value);
            require(strtod(other, NULL) != value || strlen(other) >= length);
        }
    }
}

TEST(a_short_number_is_read_as_strtod_reads_it) {
    static const char *const endings[] = {",", " ", "e2,", "E-1,", "e,", ".", "/", ":", "\xb5"};
    random_stream stream = {8};
    for (size_t trial = 0; trial < 200000; trial++) {
        char text[64] = "-";
        char *at = text + random_bits(&stream) % 2;
        const size_t whole = 1 + random_bits(&stream) % 9;
        const size_t length = whole + random_bits(&stream) % 11;
        for (size_t k = 0; k < length; k++) {
            *at++ = (char)(k == whole ? '.' : '0' + random_bits(&stream) % (trial % 8 ? 10 : 1));
        }
        text_format(at, 32, "%-30s", endings[trial % COUNT(endings)]);
        char *end = NULL;
        const double expected = strtod(text, &end);
        double found = NAN;
        assert_ptr_equal(number_read(text, strchr(text, '\0'), &found), end);
        assert_memory_equal(&found, &expected, sizeof found);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_short_number_is_read_as_strtod_reads_it),
        cmocka_unit_test(a_text_reads_the_same_wherever_it_is_split),
        cmocka_unit_test(a_long_list_keeps_every_number),
        cmocka_unit_test(numbers_are_read_exactly),
        cmocka_unit_test(numbers_that_json_lacks_are_refused),
        cmocka_unit_test(an_error_names_its_line_and_column),
        cmocka_unit_test(a_byte_order_mark_is_passed_over_only_at_the_start),
        cmocka_unit_test(too_large_a_number_is_refused),
        cmocka_unit_test(each_limit_may_be_reached_but_not_passed),
        cmocka_unit_test(a_text_may_not_take_more_memory_than_allowed),
        cmocka_unit_test(random_texts_and_their_mutations_are_judged_as_jansson_does),
        cmocka_unit_test(commas_go_where_they_belong),
        cmocka_unit_test(texts_are_escaped_and_made_utf8),
        cmocka_unit_test(any_bytes_are_written_as_json),
        cmocka_unit_test(numbers_have_short_spellings),
        cmocka_unit_test(a_spelling_reads_back_exactly_and_none_is_shorter),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
