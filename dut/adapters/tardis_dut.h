/* Plays the cores of a memory system for `tardis --dut`, from a simulator in C99 or C++.
 *
 *     static struct tardis_dut dut;
 *     tardis_greet(&dut, 2, "width=32 size=4096 witness=real-time");
 *     while (tardis_next_cycle(&dut)) {
 *         if (dut.reset) reset_the_design(dut.seed);
 *         // Put each core's tardis_request() on its port, and simulate one cycle. Call
 *         // tardis_accept() for each request that was taken, and tardis_answer() for each response.
 *     }
 */
#ifndef TARDIS_DUT_H
#define TARDIS_DUT_H

#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

enum { TARDIS_MOST_CORES = 64, TARDIS_MOST_TAGS = 64, TARDIS_QUEUE = 256 };

enum tardis_op {
    TARDIS_LOAD, TARDIS_STORE, TARDIS_FENCE, TARDIS_SWAP, TARDIS_ADD, TARDIS_AND,
    TARDIS_OR, TARDIS_XOR, TARDIS_CAS, TARDIS_LR, TARDIS_SC
};

struct tardis_request {
    enum tardis_op op;
    uint64_t addr, data, expected, pts;
    unsigned tag; /* Below the greeting's `outstanding` */
    uint64_t earliest, rise;
};

struct tardis_core {
    struct tardis_request queue[TARDIS_QUEUE], port;
    uint64_t queued, issued, answered, pts;
    bool offered;
    uint64_t tags_in_use, deadline[TARDIS_MOST_TAGS];
};

/* About a megabyte, so make it static. */
struct tardis_dut {
    bool reset;      /* In this cycle, a run begins: first reset the design */
    uint32_t seed;   /* For the design's own random choices; never 0 */
    uint64_t cycle;  /* From 0 in each run */
    char wave[4096]; /* The file for a waveform, if one is wanted */

    unsigned cores;
    bool running;
    uint64_t window, latency, watched;
    struct tardis_core core[TARDIS_MOST_CORES];
};

/* `keys` are those of the greeting, but for `cores`. */
static inline void tardis_greet(struct tardis_dut *dut, unsigned cores, const char *keys) {
    memset(dut, 0, sizeof *dut);
    dut->cores = cores;
    printf("tardis:hello 1 cores=%u %s\n", cores, keys);
}

/* The request on the core's port, or NULL. It stays there until it is accepted. */
static inline const struct tardis_request *tardis_request(const struct tardis_dut *dut,
                                                          unsigned core) {
    return dut->core[core].offered ? &dut->core[core].port : NULL;
}

static inline void tardis_accept(struct tardis_dut *dut, unsigned core) {
    dut->core[core].offered = false;
}

/* Every request has one response, a store too. `data` is the old value; for an sc, 0 if it wrote.
 * With one request outstanding, `tag` is 0. Without timestamps, so is `ts`. */
static inline void tardis_answer(struct tardis_dut *dut, unsigned core, unsigned tag, uint64_t data,
                                 uint64_t ts) {
    struct tardis_core *own = &dut->core[core];
    printf("tardis:answer %x %x %" PRIx64 " %" PRIx64 " %" PRIx64 "\n", core, tag, dut->cycle, data,
           ts);
    if (ts > own->pts) own->pts = ts;
    own->tags_in_use &= ~(UINT64_C(1) << tag % TARDIS_MOST_TAGS);
    own->answered++;
}

static inline bool tardis_read_reset_(struct tardis_dut *dut) {
    for (unsigned core = 0; core < dut->cores; core++) {
        struct tardis_core *own = &dut->core[core];
        own->queued = own->issued = own->answered = own->pts = own->tags_in_use = 0;
        own->offered = false;
    }
    dut->reset = true;
    dut->cycle = 0;
    return scanf("%" SCNx32 " %" SCNx64 " %" SCNx64, &dut->seed, &dut->window, &dut->latency) == 3;
}

static inline bool tardis_read_request_(struct tardis_dut *dut) {
    unsigned core, op;
    if (scanf("%x %x", &core, &op) != 2 || core >= dut->cores) return false;
    struct tardis_request *it = &dut->core[core].queue[dut->core[core].queued++ % TARDIS_QUEUE];
    it->op = (enum tardis_op)op;
    return scanf("%" SCNx64 " %" SCNx64 " %" SCNx64 " %" SCNx64 " %" SCNx64, &it->addr, &it->data,
                 &it->expected, &it->earliest, &it->rise) == 5;
}

static inline bool tardis_read_commands_(struct tardis_dut *dut) {
    fflush(stdout);
    for (bool read = true; read;) {
        switch (getchar()) {
        case 'R': read = tardis_read_reset_(dut); break;
        case 'Q': read = tardis_read_request_(dut); break;
        case 'W': read = scanf(" %4095[^\n]", dut->wave) == 1; break;
        case 'G': return scanf("%" SCNx64, &dut->watched) == 1;
        case '\n': break;
        default: read = false;
        }
    }
    return false;
}

/* Whether all cores are idle, or a watched one is, or a response is overdue. */
static inline bool tardis_must_pause_(const struct tardis_dut *dut) {
    bool all_idle = true;
    for (unsigned core = 0; core < dut->cores; core++) {
        const struct tardis_core *own = &dut->core[core];
        bool idle = own->answered >= own->queued;
        if (idle && (dut->watched >> core & 1)) return true;
        for (unsigned tag = 0; tag < dut->window; tag++)
            if ((own->tags_in_use >> tag & 1) && dut->cycle > own->deadline[tag]) return true;
        all_idle = all_idle && idle;
    }
    return all_idle;
}

static inline void tardis_offer_(struct tardis_dut *dut, unsigned core) {
    struct tardis_core *own = &dut->core[core];
    const struct tardis_request *next = &own->queue[own->issued % TARDIS_QUEUE];
    if (own->offered || own->issued == own->queued || next->earliest > dut->cycle) return;
    if (own->issued - own->answered >= dut->window) return;
    unsigned tag = 0;
    while (tag + 1 < dut->window && (own->tags_in_use >> tag & 1)) tag++;
    printf("tardis:issue %x %x %" PRIx64 "\n", core, tag, dut->cycle);
    own->port = *next;
    own->port.pts = own->pts += next->rise;
    own->port.tag = tag;
    own->tags_in_use |= UINT64_C(1) << tag;
    own->deadline[tag] = dut->cycle + dut->latency;
    own->offered = true;
    own->issued++;
}

/* Begins a cycle, unless tardis has no more to ask. */
static inline bool tardis_next_cycle(struct tardis_dut *dut) {
    dut->reset = false;
    dut->cycle++;
    if (!dut->running && !tardis_read_commands_(dut)) return false;
    dut->running = true;
    while (tardis_must_pause_(dut)) {
        printf("tardis:pause %" PRIx64 "\n", dut->cycle);
        if (!tardis_read_commands_(dut)) return false;
    }
    for (unsigned core = 0; core < dut->cores; core++) tardis_offer_(dut, core);
    return true;
}

#endif
