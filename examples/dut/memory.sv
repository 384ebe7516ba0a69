// The least that `tardis --dut` can test: a memory that serves two cores in turn.
module memory;
  logic clk = 0, rst, turn;
  logic [1:0] valid, store, ready, done;
  logic [1:0][31:0] addr, wdata;
  logic [31:0] rdata, words[256];

  initial forever #5 clk = ~clk;

  tardis_driver #(.CORES(2), .WIDTH(32), .SIZE(1024)) cores (
      .clk, .rst, .seed(),
      .req_valid(valid), .req_ready(ready), .req_store(store), .req_addr(addr), .req_data(wdata),
      .req_op(), .req_expected(), .req_pts(), .req_tag(),
      .rsp_valid(done), .rsp_data({rdata, rdata}), .rsp_ts(128'd0), .rsp_tag(16'd0)
  );

  assign ready = 2'b01 << turn;

  always @(posedge clk) begin
    turn <= !rst && !turn;
    done <= rst ? 2'b00 : valid & ready;
    rdata <= words[8'(addr[turn] / 4)];
    if (!rst && valid[turn] && store[turn]) words[8'(addr[turn] / 4)] <= wdata[turn];
  end
endmodule
