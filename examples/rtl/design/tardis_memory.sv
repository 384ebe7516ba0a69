// Main memory. It keeps one timestamp, `mts`: the latest `rts` of any line that the L2 evicted.
//
// MemRq is served in order, so a read sees the data and the `rts` of every earlier L2Evict.
module tardis_memory
  import tardis_pkg::*;
(
    input logic clk, rst,
    input bug_e bug,

    input  logic rq_valid,
    output logic rq_ready,
    input  mem_t rq,
    output logic rp_valid,
    input  logic rp_ready,
    output mem_t rp,

    input rollover_t rollover
);
  word_t words[LINES][LINE_WORDS];
  logic [LINES-1:0][LINE_WORDS-1:0] valid;  // Other words read as 0, so a reset takes one cycle
  logic [LINE_WORDS-1:0] enable;
  ts_t mts;

  assign enable = bug == LOST_WORD_ENABLE ? '1 >> 1 : '1;
  assign rq_ready = rq.write || rp_ready;
  assign rp_valid = rq_valid && !rq.write;

  always_comb begin
    rp = '{write: 0, addr: rq.addr, ts: mts, data: '0};
    for (int w = 0; w < LINE_WORDS; w++) if (valid[rq.addr][w]) rp.data[w] = words[rq.addr][w];
  end

  always_ff @(posedge clk)
    if (rst) begin
      valid <= '0;
      mts <= 0;
    end else if (rq_valid && rq.write) begin
      for (int w = 0; w < LINE_WORDS; w++) if (enable[w]) words[rq.addr][w] <= rq.data[w];
      valid[rq.addr] <= valid[rq.addr] | enable;
      mts <= later(mts, rq.ts);
    end else if (rollover.valid) mts <= rebased(mts, rollover);
endmodule
