// The system under random loads and stores, with no harness and no checks: the speed to which
// `tardis --dut` is compared. Takes `+ops=N`.
//
// The seed sets the back-pressure, and with it the speed. So, like a campaign, it takes many.
module free_running;
  import tardis_pkg::*;

  logic clk, rst = 1, stop = 0;
  logic [31:0] seed;
  bug_e bug;
  logic [CORES-1:0] req_valid = 0, req_ready, rsp_valid;
  request_t req[CORES];
  response_t rsp[CORES];

  bench_control control (.*);
  tardis_system system (.*);

  localparam longint OPS_A_SEED = 2000;

  longint wanted, answered = 0, cycles = 0, next_reset = 0;
  logic [31:0] random = 1;
  addr_t addresses[8];
  wide_ts_t pts[CORES];
  logic [SLOTS-1:0] taken[CORES];

  // The bookkeeping is a program, and only the ports are registers.
  /* verilator lint_off BLKSEQ */
  function automatic logic [31:0] draw();
    random = xorshift(random);
    return random;
  endfunction

  initial if (!$value$plusargs("ops=%d", wanted)) wanted = 1_000_000;

  task automatic reset;
    rst <= 1;
    seed <= draw();
    req_valid <= 0;
    next_reset = answered + OPS_A_SEED;
    foreach (addresses[i]) addresses[i] = addr_t'(draw());
    foreach (pts[c]) {pts[c], taken[c]} = '0;
  endtask

  task automatic play(core_t c);
    slot_t tag;
    if (rsp_valid[c]) begin
      taken[c][rsp[c].tag] = 0;
      if (rsp[c].ts > pts[c]) pts[c] = rsp[c].ts;
      answered++;
    end
    if (req_valid[c] && !req_ready[c]) return;
    req_valid[c] <= !(&taken[c]);
    if (&taken[c]) return;
    tag = taken[c][0];
    taken[c][tag] = 1;
    void'(draw());
    req[c] <= '{
        op: random[31] ? STORE : LOAD, addr: addresses[random[2:0]], tag: tag,
        data: 64'(random), expected: 0, pts: pts[c]
    };
  endtask

  always @(posedge clk) begin
    rst <= 0;
    if (answered >= next_reset) reset();
    else if (!rst && !stop) begin
      cycles++;
      for (int c = 0; c < CORES; c++) play(core_t'(c));
      if (answered >= wanted) begin
        $display("%0d operations in %0d cycles", wanted, cycles);
        stop <= 1;
      end
    end
  end
  /* verilator lint_on BLKSEQ */
endmodule
