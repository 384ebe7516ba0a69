// A private cache: the paper's Table 2, with atomics.
//
// In one cycle it fires a rule for one of the core's requests (LoadHit, StoreHit, L1Miss or
// Downgrade), and a rule for the head of p2c (L2Resp or WriteBackReq), never on the same line.
module tardis_l1
  import tardis_pkg::*;
(
    input logic clk, rst,
    input bug_e bug,

    input  logic      req_valid,
    output logic      req_ready,
    input  request_t  req,
    output logic      rsp_valid,
    output response_t rsp,

    output logic        get_valid,
    input  logic        get_ready,
    output get_t        get,
    output logic        wb_valid,
    input  logic        wb_ready,
    output write_back_t wb,
    input  logic        p2c_valid,
    output logic        p2c_ready,
    input  p2c_t        p2c,

    input  epoch_t    epoch,
    input  rollover_t rollover,
    output wide_ts_t  need,   // The latest timestamp that a request carries or a store takes
    output logic      active  // A request can be answered in this epoch
);
  typedef logic [$clog2(L1_SETS)-1:0] set_t;
  typedef struct packed {
    set_t set_index;
    logic way;
  } index_t;

  typedef struct packed {
    state_e state;
    logic busy;  // Never in M
    line_addr_t addr;
    block_t block;
  } line_t;

  line_t lines[L1_SETS*2];
  logic [L1_SETS-1:0] lru;

  // mRq: a slot for each tag. The slots take turns, so a hit may overtake a miss.
  request_t requests[SLOTS];
  logic [SLOTS-1:0] pending;
  slot_t turn;

  // An lr takes its line in M, and the reservation ends when the line leaves M.
  logic reserved;
  addr_t reservation;

  // Cycles for which the WBRq at the head of p2c has waited.
  logic [2:0] waited;

  function automatic logic holds(index_t index, line_addr_t addr);
    line_addr_t compared = bug == SHORT_TAG ? '1 >> 1 : '1;
    return (lines[index].state != I || lines[index].busy)
        && ((lines[index].addr ^ addr) & compared) == 0;
  endfunction

  // Where the line is, if it is anywhere.
  function automatic index_t find(line_addr_t addr);
    return {set_t'(addr), holds({set_t'(addr), 1'b1}, addr)};
  endfunction

  // What each request could do.
  index_t place[SLOTS];
  ts_t offset[SLOTS];
  logic [SLOTS-1:0] found, can_hit, can_miss;

  always_comb begin
    active = 0;
    for (int s = 0; s < SLOTS; s++) begin
      wide_ts_t ahead;
      logic due, busy, usable;

      // A `pts` before the epoch counts as its start, and one after it waits for the rollover.
      ahead = requests[s].pts > epoch.base ? requests[s].pts - epoch.base : 0;
      due = pending[s] && ahead <= wide_ts_t'(TS_LIMIT);
      offset[s] = ts_t'(ahead);

      place[s] = find(requests[s].addr.line);
      found[s] = pending[s] && holds(place[s], requests[s].addr.line);
      busy = found[s] && lines[place[s]].busy;
      usable = found[s] && (lines[place[s]].state == M
          || requests[s].op == LOAD && offset[s] <= lines[place[s]].block.rts);

      can_hit[s] = due && !busy && usable;
      can_miss[s] = due && !busy && !usable;
      active |= due && !(busy && bug == EARLY_ROLLOVER);
    end
  end

  assign req_ready = !pending[req.tag] && !epoch.draining;

  // The rules for the head of p2c.
  index_t target;
  logic [SLOTS-1:0] shares_target;
  logic l2_resp, write_back_req, owned, in_use, surrender;

  always_comb begin
    target = find(p2c.addr);
    owned = holds(target, p2c.addr) && lines[target].state == M;
    for (int s = 0; s < SLOTS; s++)
      shares_target[s] = place[s] == target && bug != STORE_RACES_WRITE_BACK;

    // Hits go first, as in the paper, so that a line is used before it is lost; so does an sc.
    // The wait is bounded, or a core that kept hitting would starve the others.
    in_use = |(can_hit & shares_target) || reserved && reservation.line == p2c.addr;
    l2_resp = p2c_valid && p2c.msg != WB_RQ;
    write_back_req = p2c_valid && p2c.msg == WB_RQ && (!owned || wb_ready && (!in_use || &waited));
    surrender = write_back_req && owned;  // Otherwise the WBRq crossed a Downgrade, and is dropped
    p2c_ready = l2_resp || write_back_req;
  end

  // The rules for the request whose turn it is.
  slot_t slot;
  index_t at;
  addr_t addr;
  op_e op;
  word_t old, written;
  ts_t ts;
  logic writes, hit, load_hit, store_hit, must_evict, l1_miss, downgrade;

  always_comb begin
    slot = can_hit[turn] || can_miss[turn] ? turn : !turn;
    {op, addr} = {requests[slot].op, requests[slot].addr};

    // The victim is never the other request's line, which may be busy.
    at = place[slot];
    if (!found[slot]) begin
      at.way = lru[at.set_index];
      if (found[!slot] && place[!slot] == at && bug != BUSY_VICTIM) at.way = !at.way;
    end

    // An atomic that writes is a StoreHit, and one that does not is a LoadHit.
    old = lines[at].block.data[addr.word];
    written = op == ADD ? old + requests[slot].data : requests[slot].data;
    case (op)
      STORE, SWAP, ADD: writes = 1;
      CAS: writes = old == requests[slot].expected;
      SC: writes = reserved && reservation == addr;
      default: writes = 0;
    endcase
    hit = can_hit[slot] && !(surrender && shares_target[slot]);
    load_hit = hit && !writes;
    store_hit = hit && writes;
    ts = later(offset[slot], writes ? lines[at].block.rts + 1'b1 : lines[at].block.wts);

    // Leaving S is silent. Leaving M needs c2pRp, where WriteBackReq has priority.
    must_evict = !found[slot] && lines[at].state != I;
    downgrade = can_miss[slot] && must_evict
        && (lines[at].state == S || !surrender && (wb_ready || bug == DOWNGRADE_IGNORES_READY));
    wb_valid = surrender || downgrade && lines[at].state == M;
    wb.addr = lines[surrender ? target : at].addr;
    wb.block = lines[surrender ? target : at].block;

    get_valid = can_miss[slot] && !must_evict;
    get = '{kind: op == LOAD ? S : M, addr: addr.line, pts: offset[slot]};
    l1_miss = get_valid && get_ready;
  end

  always_comb begin
    need = store_hit ? epoch.base + 64'(ts) : 0;
    foreach (requests[s]) if (pending[s] && requests[s].pts > need) need = requests[s].pts;
  end

  always_ff @(posedge clk)
    if (rst) begin
      foreach (lines[i]) lines[i] <= '0;
      {lru, pending, turn, reserved, waited, rsp_valid} <= '0;
    end else begin
      if (req_valid && req_ready) begin
        requests[req.tag] <= req;
        pending[req.tag] <= 1;
      end
      if (can_hit[slot] || can_miss[slot]) turn <= !slot;
      if (hit || l1_miss) lru[at.set_index] <= !at.way;
      if (wb_valid && wb.addr == reservation.line && bug != RESERVATION_KEPT) reserved <= 0;

      rsp_valid <= hit;
      if (hit) begin
        pending[slot] <= 0;
        rsp <= '{data: op == SC ? 64'(!writes) : old, ts: epoch.base + 64'(ts), tag: slot};
        if (op == LR) {reserved, reservation} <= {1'b1, addr};
        if (op == SC) reserved <= 0;
      end

      // LoadHit
      if (load_hit && lines[at].state == M) lines[at].block.rts <= later(ts, lines[at].block.rts);

      // StoreHit
      if (store_hit) begin
        lines[at].block.data[addr.word] <= written;
        lines[at].block.wts <= ts;
        lines[at].block.rts <= ts;
      end

      // L1Miss
      if (l1_miss) begin
        lines[at].busy <= 1;
        lines[at].addr <= addr.line;
      end

      // L2Resp
      if (l2_resp) begin
        assert (holds(target, p2c.addr) && lines[target].busy)
        else $error("L2Resp: no line waits for this response");
        lines[target].state <= p2c.msg == TO_M ? M : S;
        lines[target].busy <= 0;
        lines[target].block <= p2c.block;
      end

      // Downgrade
      if (downgrade) lines[at].state <= I;

      // WriteBackReq
      if (surrender) lines[target].state <= S;
      if (!p2c_valid || p2c_ready) waited <= 0;
      else if (!(&waited)) waited <= waited + 1'b1;

      // An owner may extend its own `rts` to the new base. A sharer may not: its lease is over.
      if (rollover.valid)
        foreach (lines[i]) begin
          lines[i].block.wts <= rebased(lines[i].block.wts, rollover);
          lines[i].block.rts <= rebased(lines[i].block.rts, rollover);
          if (lines[i].state == S && passed(lines[i].block.rts, rollover)
              && bug != LEASE_OUTLIVES_ROLLOVER)
            lines[i].state <= I;
        end
    end
endmodule
