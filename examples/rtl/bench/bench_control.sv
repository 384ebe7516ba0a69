// Reads `+bug=NAME`, and runs the clock until `stop`.
//
// A simulation whose clock has stopped ends in silence, where `$finish` would print a line.
module bench_control
  import tardis_pkg::*;
(
    input  logic stop,
    output logic clk,
    output bug_e bug
);
  string chosen;

  function automatic void offer(bug_e which, string name, string description);
    if (chosen == "list") $display("%-24s %s", name, description);
    if (chosen == name) bug = which;
  endfunction

  initial begin
    clk = 0;
    bug = NONE;
    if ($value$plusargs("bug=%s", chosen)) begin
      offer(STORE_RACES_WRITE_BACK, "store-races-write-back",
            "A store hits a line in the cycle in which the L1 writes it back");
      offer(REQ_M_RACES_WRITE_BACK, "req-m-races-write-back",
            "The L2 asks for a line in the cycle in which it comes back");
      offer(DOWNGRADE_IGNORES_READY, "downgrade-ignores-ready",
            "An L1 evicts a line in M while c2pRp is stalled");
      offer(SHORT_TAG, "short-tag", "An L1 compares tags without their top bit");
      offer(BUSY_VICTIM, "busy-victim", "An L1 takes the way that its other miss waits on");
      offer(LOST_WORD_ENABLE, "lost-word-enable", "Memory never writes the last word of a line");
      offer(FULL_OFF_BY_ONE, "full-off-by-one", "A queue of two entries accepts a third");
      offer(RESERVATION_KEPT, "reservation-kept",
            "The reservation of an lr stays valid when its line leaves M");
      offer(STORE_TS_WRAPS, "store-ts-wraps",
            "A lease runs to the last offset, so the next store's rts + 1 wraps to 0");
      offer(LEASE_OUTLIVES_ROLLOVER, "lease-outlives-rollover",
            "A rollover extends an expired lease to the new base");
      offer(EARLY_ROLLOVER, "early-rollover", "A rollover does not wait for misses in flight");
      if (bug == NONE && chosen != "list") $fatal(1, "no bug `%s`: try +bug=list", chosen);
    end
    if (chosen != "list") while (!stop) #5 clk = !clk;
  end
endmodule
