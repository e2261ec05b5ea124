/* A text means the same however it is cut into pieces, and as a job is valid or the sender's fault.
 */
#include "api/job/job.h"
#include "tests/fuzz/target.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    json_input whole = json_input_split((const char *)data, size, size, 1);
    json_input pieces = json_input_split((const char *)data, size, 0, 1 + size % 7);
    const size_t count = whole.text.number_count;
    require(whole.error.status == pieces.error.status && count == pieces.text.number_count);
    if (whole.error.status == 0) {
        require(json_equal(whole.text.root, pieces.text.root));
        require(count == 0 ||
                memcmp(whole.text.numbers, pieces.text.numbers, count * sizeof(double)) == 0);
        job_spec job;
        require(job_read(&whole.text, NULL, &job, &whole.error) ||
                whole.error.status == STATUS_INVALID);
        job_release(&job);
    }
    json_input_release(&whole);
    json_input_release(&pieces);
    return 0;
}
