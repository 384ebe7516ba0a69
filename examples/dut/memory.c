/* The least that `tardis --dut` can test: a memory that serves two cores in turn. */
#include "tardis_dut.h"

static struct tardis_dut dut;
static uint64_t words[256];

int main(void) {
    tardis_greet(&dut, 2, "width=64 size=2048 witness=real-time atomics=swap clears=1");
    while (tardis_next_cycle(&dut)) {
        if (dut.reset) memset(words, 0, sizeof words);
        unsigned core = dut.cycle % 2;
        const struct tardis_request *request = tardis_request(&dut, core);
        if (!request) continue;
        uint64_t *word = &words[request->addr / 8];
        tardis_accept(&dut, core);
        tardis_answer(&dut, core, request->tag, *word, 0);
        if (request->op != TARDIS_LOAD) *word = request->data;
    }
    return 0;
}
