// Moves the base of all narrow timestamps when a request needs one beyond their range.
//
// The system drains first, so that no message carries an offset from one epoch into the next.
// The timestamp that was needed lands in the middle of the new epoch, however far off it was.
module tardis_epoch
  import tardis_pkg::*;
(
    input logic clk, rst,
    input bug_e bug,

    input  wide_ts_t         need[CORES],
    input  logic [CORES-1:0] missing,       // Covers c2pRq, ToS, ToM and memory's reads
    input  logic [CORES-1:0] hitting,       // A line that has arrived is used before it can expire
    input  logic             writing_back,  // c2pRp or MemRq holds a message
    output epoch_t           epoch,
    output rollover_t        rollover
);
  localparam wide_ts_t RANGE = 2 ** TS_BITS;

  // `horizon` is the latest timestamp that any request has waited for.
  wide_ts_t base, horizon, next_horizon, shift;
  logic draining;

  assign draining = horizon - base >= RANGE;
  assign rollover.valid = draining && !(|hitting) && !writing_back
      && (!(|missing) || bug == EARLY_ROLLOVER);
  assign shift = horizon - base - RANGE / 2;
  assign rollover.shift = (TS_BITS + 1)'(shift < RANGE ? shift : RANGE);
  assign epoch = '{base, draining};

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
