// The geometry, the messages of the paper's Tables 1 and 5, and the seeded bugs.
package tardis_pkg;
  localparam int CORES = 4;
  localparam int SLOTS = 2;  // Requests that a core may have at once
  localparam int WORDS = 64;
  localparam int LINE_WORDS = 2;
  localparam int LINES = WORDS / LINE_WORDS;
  localparam int L1_SETS = 2;  // Of two ways
  localparam int L2_SETS = 4;  // Of two ways
  localparam int TS_BITS = 6;
  localparam int LEASE = 16;

  typedef logic [$clog2(CORES)-1:0] core_t;
  typedef logic [$clog2(SLOTS)-1:0] slot_t;
  typedef logic [$clog2(LINES)-1:0] line_addr_t;
  typedef logic [63:0] word_t;
  typedef word_t [LINE_WORDS-1:0] data_t;

  // Only the ports carry whole timestamps. Caches and messages hold offsets from `epoch.base`.
  typedef logic [63:0] wide_ts_t;
  typedef logic [TS_BITS-1:0] ts_t;
  localparam ts_t TS_MAX = '1;

  // No `pts` or lease goes beyond this. A store that does starts a rollover, which admits no more
  // requests, so the offsets above are enough for every store that has been admitted.
  localparam ts_t TS_LIMIT = TS_MAX - ts_t'(CORES * SLOTS);

  typedef struct packed {
    wide_ts_t base;
    logic draining;  // A rollover is due: admit no request
  } epoch_t;

  typedef struct packed {
    logic valid;  // The base rises at the end of this cycle, in which no rule changes a line
    logic [TS_BITS:0] shift;  // By how much; it saturates above every offset
  } rollover_t;

  // NONE is a correct design. bench/bench_control.sv describes the others.
  typedef enum logic [3:0] {
    NONE,
    STORE_RACES_WRITE_BACK,
    REQ_M_RACES_WRITE_BACK,
    DOWNGRADE_IGNORES_READY,
    SHORT_TAG,
    BUSY_VICTIM,
    LOST_WORD_ENABLE,
    FULL_OFF_BY_ONE,
    RESERVATION_KEPT,
    STORE_TS_WRAPS,
    LEASE_OUTLIVES_ROLLOVER,
    EARLY_ROLLOVER
  } bug_e;

  typedef enum logic [3:0] {
    LOAD  = 0,
    STORE = 1,
    SWAP  = 3,
    ADD   = 4,
    CAS   = 8,
    LR    = 9,
    SC    = 10
  } op_e;

  typedef enum logic [1:0] {I, S, M} state_e;

  typedef struct packed {
    line_addr_t line;
    logic [$clog2(LINE_WORDS)-1:0] word;
  } addr_t;

  // The words of a line share its timestamps.
  typedef struct packed {
    ts_t wts, rts;
    data_t data;
  } block_t;

  // mRq
  typedef struct packed {
    slot_t tag;
    op_e op;
    addr_t addr;
    word_t data, expected;
    wide_ts_t pts;
  } request_t;

  // mRp
  typedef struct packed {
    slot_t tag;
    word_t data;
    wide_ts_t ts;
  } response_t;

  // c2pRq: GetS or GetM
  typedef struct packed {
    state_e kind;
    line_addr_t addr;
    ts_t pts;
  } get_t;

  // c2pRp: WBRp
  typedef struct packed {
    line_addr_t addr;
    block_t block;
  } write_back_t;

  // p2c
  typedef enum logic [1:0] {TO_S, TO_M, WB_RQ} p2c_e;
  typedef struct packed {
    p2c_e msg;
    line_addr_t addr;
    block_t block;
  } p2c_t;

  // MemRq and MemRp. A write carries the evicted `rts`, and a response carries `mts`.
  typedef struct packed {
    logic write;
    line_addr_t addr;
    ts_t ts;
    data_t data;
  } mem_t;

  function automatic ts_t later(ts_t a, ts_t b);
    return a > b ? a : b;
  endfunction

  // Whether a time lies before the next epoch.
  function automatic logic passed(ts_t ts, rollover_t rollover);
    return rollover.valid && {1'b0, ts} < rollover.shift;
  endfunction

  // The same time in the next epoch or, if it has passed, that epoch's start.
  function automatic ts_t rebased(ts_t ts, rollover_t rollover);
    return passed(ts, rollover) ? '0 : ts - ts_t'(rollover.shift);
  endfunction

  // A round-robin arbiter of four: the first that asks, counting from `start`.
  function automatic logic [1:0] first_from(logic [1:0] start, logic [3:0] asking);
    first_from = start;
    for (int i = 3; i >= 0; i--) if (asking[2'(start+2'(i))]) first_from = start + 2'(i);
  endfunction

  // Spreads a small seed over all the bits. Only 0 gives 0.
  function automatic logic [31:0] scrambled(logic [31:0] x);
    return x * 32'h9e37_79b1;
  endfunction

  function automatic logic [31:0] xorshift(logic [31:0] x);
    x ^= x << 13;
    x ^= x >> 17;
    return x ^ (x << 5);
  endfunction
endpackage
