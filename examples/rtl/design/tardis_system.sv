// Four L1s, an L2 and main memory, joined by the paper's queues.
module tardis_system
  import tardis_pkg::*;
(
    input logic clk, rst,     // One cycle of reset clears everything
    input logic [31:0] seed,  // Read during reset
    input bug_e bug,

    input  logic [CORES-1:0] req_valid,
    output logic [CORES-1:0] req_ready,
    input  request_t         req[CORES],
    output logic [CORES-1:0] rsp_valid,
    output response_t        rsp[CORES]
);
  epoch_t epoch;
  rollover_t rollover;
  wide_ts_t need[CORES];
  logic [CORES-1:0] active, c2p_rp_empty;

  // The L2's ends of the queues.
  logic [CORES-1:0] get_valid, get_ready, wb_valid, wb_ready, p2c_valid, p2c_ready;
  get_t get[CORES];
  write_back_t wb[CORES];
  p2c_t p2c;
  logic mem_rq_valid, mem_rq_ready, mem_rq_empty, mem_rp_valid;
  mem_t mem_rq, mem_rp;

  for (genvar c = 0; c < CORES; c++) begin : core
    logic l1_get_valid, l1_get_ready, l1_wb_valid, l1_wb_ready, l1_p2c_valid, l1_p2c_ready;
    get_t l1_get;
    write_back_t l1_wb;
    p2c_t l1_p2c;

    tardis_l1 l1 (
        .clk, .rst, .bug, .epoch, .rollover, .need(need[c]), .active(active[c]),
        .req_valid(req_valid[c]), .req_ready(req_ready[c]), .req(req[c]),
        .rsp_valid(rsp_valid[c]), .rsp(rsp[c]),
        .get_valid(l1_get_valid), .get_ready(l1_get_ready), .get(l1_get),
        .wb_valid(l1_wb_valid), .wb_ready(l1_wb_ready), .wb(l1_wb),
        .p2c_valid(l1_p2c_valid), .p2c_ready(l1_p2c_ready), .p2c(l1_p2c)
    );

    tardis_queue #(.T(get_t), .SALT(3 * c)) c2p_rq_queue (
        .clk, .rst, .seed, .bug, .empty(),
        .in_valid(l1_get_valid), .in_ready(l1_get_ready), .in(l1_get),
        .out_valid(get_valid[c]), .out_ready(get_ready[c]), .out(get[c])
    );

    tardis_queue #(.T(write_back_t), .SALT(3 * c + 1)) c2p_rp_queue (
        .clk, .rst, .seed, .bug, .empty(c2p_rp_empty[c]),
        .in_valid(l1_wb_valid), .in_ready(l1_wb_ready), .in(l1_wb),
        .out_valid(wb_valid[c]), .out_ready(wb_ready[c]), .out(wb[c])
    );

    // Requests and responses share one queue, so a WBRq cannot overtake the ToM that it follows.
    tardis_queue #(.T(p2c_t), .SALT(3 * c + 2)) p2c_queue (
        .clk, .rst, .seed, .bug, .empty(),
        .in_valid(p2c_valid[c]), .in_ready(p2c_ready[c]), .in(p2c),
        .out_valid(l1_p2c_valid), .out_ready(l1_p2c_ready), .out(l1_p2c)
    );
  end

  tardis_l2 l2 (.*);

  // Memory's ends of the queues.
  logic rq_valid, rq_ready, rp_valid, rp_ready;
  mem_t rq, rp;

  tardis_queue #(.T(mem_t), .SALT(3 * CORES)) mem_rq_queue (
      .clk, .rst, .seed, .bug, .empty(mem_rq_empty),
      .in_valid(mem_rq_valid), .in_ready(mem_rq_ready), .in(mem_rq),
      .out_valid(rq_valid), .out_ready(rq_ready), .out(rq)
  );

  tardis_queue #(.T(mem_t), .SALT(3 * CORES + 1)) mem_rp_queue (
      .clk, .rst, .seed, .bug, .empty(),
      .in_valid(rp_valid), .in_ready(rp_ready), .in(rp),
      .out_valid(mem_rp_valid), .out_ready(1'b1), .out(mem_rp)
  );

  tardis_memory memory (.*);

  tardis_epoch epochs (.*, .writing_back(!(&c2p_rp_empty) || !mem_rq_empty));
endmodule
