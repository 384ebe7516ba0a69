// The shared cache: the paper's Tables 3 and 6. It holds every line that an L1 owns, and knows
// nothing of sharers.
//
// In one cycle it fires a rule for one request, a WriteBackResp and a MemResp, on different lines.
module tardis_l2
  import tardis_pkg::*;
(
    input logic clk, rst,
    input bug_e bug,

    input  logic [CORES-1:0] get_valid,
    output logic [CORES-1:0] get_ready,
    input  get_t             get[CORES],
    input  logic [CORES-1:0] wb_valid,
    output logic [CORES-1:0] wb_ready,
    input  write_back_t      wb[CORES],
    output logic [CORES-1:0] p2c_valid,
    input  logic [CORES-1:0] p2c_ready,
    output p2c_t             p2c,

    output logic mem_rq_valid,
    input  logic mem_rq_ready,
    output mem_t mem_rq,
    input  logic mem_rp_valid,
    input  mem_t mem_rp,

    input rollover_t rollover
);
  typedef logic [$clog2(L2_SETS)-1:0] set_t;
  typedef logic [$clog2(L2_SETS):0] index_t;  // The set, then the way

  typedef struct packed {
    state_e state;
    logic busy;  // In M it waits for the owner, and in I for memory
    core_t owner;
    line_addr_t addr;
    block_t block;
  } line_t;

  line_t lines[L2_SETS*2];
  logic [L2_SETS-1:0] lru;

  // The sets take turns cycle by cycle. Each stays with one core until it has answered it, so
  // nobody else can take or evict the line that a request has waited for.
  set_t set_turn;
  core_t core_turn[L2_SETS], wb_turn;

  function automatic logic holds(index_t index, line_addr_t addr);
    return (lines[index].state != I || lines[index].busy) && lines[index].addr == addr;
  endfunction

  // The line's way, or else the victim's.
  function automatic index_t find(line_addr_t addr);
    if (holds({set_t'(addr), 1'b0}, addr)) return {set_t'(addr), 1'b0};
    if (holds({set_t'(addr), 1'b1}, addr)) return {set_t'(addr), 1'b1};
    return {set_t'(addr), lru[set_t'(addr)]};
  endfunction

  // Responses never wait, so a request that waits for one cannot deadlock.
  core_t writer;
  index_t returned, fetched;
  logic write_back_resp;

  assign writer = first_from(wb_turn, wb_valid);
  assign write_back_resp = |wb_valid;
  assign wb_ready = CORES'(1) << writer;
  assign returned = find(wb[writer].addr);
  assign fetched = find(mem_rp.addr);

  // The request whose turn it is.
  logic [L2_SETS-1:0][CORES-1:0] asking;
  logic [L2_SETS-1:0] asked;
  set_t set_index;
  core_t id;

  always_comb begin
    for (int s = 0; s < L2_SETS; s++) begin
      for (int c = 0; c < CORES; c++)
        asking[s][c] = get_valid[c] && set_t'(get[c].addr) == set_t'(s);
      asked[s] = |asking[s];
    end
    set_index = first_from(set_turn, asked);
    id = first_from(core_turn[set_index], asking[set_index]);
  end

  index_t at;
  line_t line;
  ts_t limit, lease_end;
  logic found, go, sh_req_s, ex_req_s, req_m, l2_miss, l2_downgrade, l2_evict;

  always_comb begin
    at = find(get[id].addr);
    found = holds(at, get[id].addr);
    line = lines[at];

    // A line that an L1 gives back in this cycle still reads as M.
    go = |asked && !line.busy
        && !(write_back_resp && returned == at && bug != REQ_M_RACES_WRITE_BACK);
    sh_req_s = go && found && line.state == S && get[id].kind == S && p2c_ready[id];
    ex_req_s = go && found && line.state == S && get[id].kind == M && p2c_ready[id];
    req_m = go && found && line.state == M && p2c_ready[line.owner];
    l2_downgrade = go && !found && line.state == M && p2c_ready[line.owner];
    l2_evict = go && !found && line.state == S && mem_rq_ready;
    l2_miss = go && !found && line.state == I && mem_rq_ready;

    // A lease leaves room in the epoch for the stores that follow it.
    limit = bug == STORE_TS_WRAPS ? TS_MAX : TS_LIMIT;
    lease_end = get[id].pts > limit - ts_t'(LEASE) ? limit : get[id].pts + ts_t'(LEASE);

    get_ready = CORES'(sh_req_s || ex_req_s) << id;
    p2c_valid = get_ready | CORES'(req_m || l2_downgrade) << line.owner;
    p2c = '{msg: sh_req_s ? TO_S : ex_req_s ? TO_M : WB_RQ, addr: line.addr, block: line.block};
    if (sh_req_s) p2c.block.rts = later(line.block.rts, lease_end);

    mem_rq_valid = l2_evict || l2_miss;
    mem_rq = '{write: l2_evict, addr: line.addr, ts: line.block.rts, data: line.block.data};
    if (l2_miss) mem_rq.addr = get[id].addr;
  end

  always_ff @(posedge clk)
    if (rst) begin
      foreach (lines[i]) lines[i] <= '0;
      foreach (core_turn[s]) core_turn[s] <= 0;
      {lru, set_turn, wb_turn} <= '0;
    end else begin
      if (|asked) begin
        assert (!(line.state == S && line.busy))
        else $error("a line in S is busy");
        set_turn <= set_index + 1'b1;
        core_turn[set_index] <= id + core_t'(|get_ready);
        if (|get_ready) lru[set_index] <= !at[0];
      end

      // WriteBackResp
      if (write_back_resp) begin
        assert (lines[returned].addr == wb[writer].addr && lines[returned].state == M
            && lines[returned].owner == writer)
        else $error("WriteBackResp: the sender does not own the line");
        lines[returned].state <= S;
        lines[returned].busy <= 0;
        lines[returned].block <= wb[writer].block;
        wb_turn <= writer + 1'b1;
      end

      // MemResp
      if (mem_rp_valid) begin
        assert (!mem_rp.write && lines[fetched].state == I && lines[fetched].busy)
        else $error("MemResp: no line waits for this response");
        lines[fetched].state <= S;
        lines[fetched].busy <= 0;
        lines[fetched].block <= '{data: mem_rp.data, wts: mem_rp.ts, rts: mem_rp.ts};
      end

      // ShReq_S
      if (sh_req_s) lines[at].block.rts <= p2c.block.rts;

      // ExReq_S: no sharer is told, since the store will come after every lease.
      if (ex_req_s) begin
        lines[at].state <= M;
        lines[at].owner <= id;
      end

      // Req_M and L2Downgrade
      if (req_m || l2_downgrade) lines[at].busy <= 1;

      // L2Evict: a clean line is written too, to carry its `rts` to `mts`.
      if (l2_evict) lines[at].state <= I;

      // L2Miss
      if (l2_miss) begin
        lines[at].busy <= 1;
        lines[at].addr <= get[id].addr;
      end

      // A line in S is the newest copy, so its `rts` may rise to the new base.
      if (rollover.valid)
        foreach (lines[i]) begin
          lines[i].block.wts <= rebased(lines[i].block.wts, rollover);
          lines[i].block.rts <= rebased(lines[i].block.rts, rollover);
        end
    end
endmodule
