// A FIFO of two entries that stalls both of its ends at random.
//
// `in_ready` and `out_valid` depend on registers alone. A head that has shown stays until taken.
module tardis_queue
  import tardis_pkg::*;
#(
    parameter type T = logic,
    parameter int SALT = 0  // Gives each queue its own stalls
) (
    input logic clk, rst,
    input logic [31:0] seed,
    input bug_e bug,

    input  logic in_valid,
    output logic in_ready,
    input  T     in,
    output logic out_valid,
    input  logic out_ready,
    output T     out,
    output logic empty
);
  T entries[2];
  logic head, tail, full, hidden, push, pop;
  logic [1:0] count;

  // An end stalls in `pressure` cycles out of 8. The seed sets a ceiling of 0, 1, 3 or 7 for all
  // queues, and each draws its own pressure under it, so that some paths are slower than others.
  logic [31:0] random, salted;
  logic [2:0] ceiling, pressure;
  assign salted = scrambled(xorshift(scrambled(seed + SALT)));
  assign ceiling = ~(3'b111 << (scrambled(seed) >> 30));

  assign empty = count == 0;
  assign full = count == (bug == FULL_OFF_BY_ONE ? 3 : 2);
  assign in_ready = !full && random[2:0] >= pressure;
  assign out_valid = !empty && !hidden;
  assign out = entries[head];
  assign push = in_valid && in_ready;
  assign pop = out_valid && out_ready;

  always_ff @(posedge clk)
    if (rst) begin
      {head, tail, hidden, count} <= '0;
      random <= salted | 1;
      pressure <= salted[31:29] & ceiling;
    end else begin
      if (push) entries[tail] <= in;
      tail <= tail ^ push;
      head <= head ^ pop;
      count <= count + 2'(push) - 2'(pop);
      hidden <= (pop || !out_valid) && random[10:8] < pressure;
      random <= xorshift(random);
    end
endmodule
