// The system with `tardis --dut` playing its cores.
module tardis_rtl;
  import tardis_pkg::*;

  logic clk, rst;
  logic [31:0] seed;
  bug_e bug;
  request_t req[CORES];
  response_t rsp[CORES];

  logic [CORES-1:0] req_valid, req_ready, rsp_valid;
  logic [CORES-1:0][3:0] req_op;
  logic [CORES-1:0][7:0] req_tag, rsp_tag;
  logic [CORES-1:0][63:0] req_data, req_expected, req_pts, rsp_data, rsp_ts;
  logic [CORES-1:0][$bits(addr_t)+2:0] req_addr;  // Of a byte

  bench_control control (.stop(1'b0), .clk, .bug);

  tardis_driver #(
      .CORES(CORES), .WIDTH(64), .ADDR_WIDTH($bits(addr_t) + 3), .SIZE(64'(8 * WORDS)),
      .WITNESS("timestamps"), .RISE(LEASE), .ATOMICS("swap,add,cas,lr-sc"),
      .OUTSTANDING(SLOTS), .TAGGED(1), .CLEARS(1), .RESET_CYCLES(1)
  ) cores (.*, .req_store());

  tardis_system system (.*);

  for (genvar c = 0; c < CORES; c++) begin : core
    assign req[c] = '{
        op: op_e'(req_op[c]), addr: addr_t'(req_addr[c] >> 3), tag: slot_t'(req_tag[c]),
        data: req_data[c], expected: req_expected[c], pts: req_pts[c]
    };
    assign {rsp_data[c], rsp_ts[c], rsp_tag[c]} = {rsp[c].data, rsp[c].ts, 8'(rsp[c].tag)};
  end
endmodule
