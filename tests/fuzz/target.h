/* What libFuzzer calls. A target aborts if its reader breaks a promise. */
#ifndef TESTS_FUZZ_TARGET_H
#define TESTS_FUZZ_TARGET_H

#include "api/utf8.h"
#include "tests/support/check.h"
#include "tests/support/inputs.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Any bytes are a sound table, or the sender's fault. */
static inline int fuzz_format(const char *format, const uint8_t *data, size_t size) {
    file_input input = file_input_convert(data, size, (dataset_options){.format = format});
    require(input.error.status < STATUS_INTERNAL && table_is_sound(&input.data));
    for (size_t j = 0; input.data.names && j < input.data.cells.columns; j++) {
        require(input.data.program.c || utf8_is_valid(input.data.names[j]));
    }
    file_input_release(&input);
    return 0;
}

#endif
