// Moves the base of all narrow timestamps when a request needs one beyond TS_LIMIT.
//
// The system drains first, so that no message carries an offset from one epoch into the next.
// The latest timestamp lands in the middle of the new epoch, however far off it was, so a request
// that has waited is answered there.
module tardis_epoch
  import tardis_pkg::*;
(
    input logic clk, rst,

    input  wide_ts_t         need[CORES],
    input  logic [CORES-1:0] active,        // Covers c2pRq, ToS, ToM and memory's reads
    input  logic             writing_back,  // c2pRp or MemRq holds a message
    output epoch_t           epoch,
    output rollover_t        rollover
);
  localparam wide_ts_t RANGE = 2 ** TS_BITS;

  // `horizon` is the latest timestamp that any request has needed.
  wide_ts_t base, horizon, next_horizon, shift;

  assign epoch = '{base: base, draining: horizon - base > wide_ts_t'(TS_LIMIT)};
  assign shift = horizon - base - RANGE / 2;
  assign rollover.valid = epoch.draining && !(|active) && !writing_back;
  assign rollover.shift = (TS_BITS + 1)'(shift < RANGE ? shift : RANGE);

  always_comb begin
    next_horizon = horizon;
    foreach (need[c]) if (need[c] > next_horizon) next_horizon = need[c];
  end

  always_ff @(posedge clk)
    if (rst) {base, horizon} <= '0;
    else begin
      horizon <= next_horizon;
      if (rollover.valid) base <= base + shift;
    end
endmodule
