// Plays the cores of a memory system for `tardis --dut`. Set the parameters, and wire the ports.
//
// Each core has one request port and one response port, sampled at the rising edge of `clk`. A
// request stays on its port until `req_ready`. Its response comes in that cycle or a later one, and
// lasts one cycle. Every request has one, a store too. Tie the inputs that you lack to 0.
module tardis_driver #(
    parameter int CORES = 2,
    parameter int WIDTH = 32,  // Bits of data in a word
    parameter int ADDR_WIDTH = 32,
    parameter int STRIDE = WIDTH / 8,  // From one word's address to the next
    parameter longint BASE = 0,  // The first address to use
    parameter longint SIZE = 4096,  // How far the addresses go from there
    parameter WITNESS = "real-time",  // Or "timestamps", or "values"
    parameter ATOMICS = "none",  // Or any of "swap,add,and,or,xor,cas,lr-sc"
    parameter bit FENCES = 0,
    parameter bit CLEARS = 0,  // Whether a reset leaves memory all 0
    parameter int OUTSTANDING = 1,  // Requests that a core may have at once
    parameter bit TAGGED = 0,  // Whether `rsp_tag` names the request; otherwise it is the oldest
    parameter int RISE = 16,  // Timestamps: about the length of a lease
    parameter int SETTLE = 100,  // Values: idle cycles after which every store is visible
    parameter int RESET_CYCLES = 4
) (
    input  logic        clk,
    output logic        rst,  // Active high, before each run
    output logic [31:0] seed,  // For the design's own random choices; never 0

    output logic [CORES-1:0]                 req_valid,
    input  logic [CORES-1:0]                 req_ready,
    // 0 load, 1 store, 2 fence, 3 swap, 4 add, 5 and, 6 or, 7 xor, 8 cas, 9 lr, 10 sc
    output logic [CORES-1:0][           3:0] req_op,
    output logic [CORES-1:0]                 req_store,  // Whether `req_op` is 1
    output logic [CORES-1:0][ADDR_WIDTH-1:0] req_addr,
    output logic [CORES-1:0][     WIDTH-1:0] req_data,
    output logic [CORES-1:0][     WIDTH-1:0] req_expected,  // Of a cas
    output logic [CORES-1:0][          63:0] req_pts,
    output logic [CORES-1:0][           7:0] req_tag,  // Below OUTSTANDING

    input logic [CORES-1:0]            rsp_valid,
    input logic [CORES-1:0][WIDTH-1:0] rsp_data,  // The old value; for an sc, 0 if it wrote
    input logic [CORES-1:0][     63:0] rsp_ts,
    input logic [CORES-1:0][      7:0] rsp_tag
);
  // The bookkeeping is a program, and only the ports are registers.
  /* verilator lint_off BLKSEQ */
  /* verilator lint_off UNUSEDSIGNAL */
  localparam int STDIN = 32'h8000_0000, STDOUT = 32'h8000_0001;
  localparam int DEPTH = 256;

  // The requests that wait their turn: a ring for each core.
  logic [3:0] op[CORES*DEPTH];
  logic [ADDR_WIDTH-1:0] addr[CORES*DEPTH];
  logic [WIDTH-1:0] data[CORES*DEPTH], expected[CORES*DEPTH];
  logic [63:0] rise[CORES*DEPTH];
  int earliest[CORES*DEPTH];
  int queued[CORES], issued[CORES], answered[CORES];

  // For each core and tag, the last cycle for the response; negative if the tag is free.
  int deadline[CORES*OUTSTANDING];
  logic [63:0] pts[CORES];
  logic [CORES-1:0] offered = '0;

  int cycle, window, latency, resetting;
  // The cores whose next request depends on a response.
  logic [63:0] watched;
  bit greeted = 0, ended = 0, wants_wave = 0;

  initial {rst, seed, req_valid} = {1'b1, 32'd1, CORES'(0)};

  always @(posedge clk) begin
    if (!greeted) begin
      greet();
      read_commands();
    end else if (resetting > 0) resetting--;
    else begin
      for (int core = 0; core < CORES; core++) observe(core);
      cycle++;
    end
    while (!ended && resetting == 0 && must_pause()) begin
      $display("tardis:pause %0h", cycle);
      read_commands();
    end
    if (!ended && resetting == 0) for (int core = 0; core < CORES; core++) offer(core);
    rst <= resetting > 0;
    req_valid <= offered;
  end

  // Beside $dumpfile, Verilator may move it first.
  always @(posedge wants_wave) $dumpvars;

  task automatic greet;
    $write("tardis:hello 1 cores=%0d width=%0d stride=%0d ", CORES, WIDTH, STRIDE);
    $write("base=%0d size=%0d witness=%0s atomics=%0s ", BASE, SIZE, WITNESS, ATOMICS);
    $write("fences=%0d clears=%0d outstanding=%0d ", FENCES, CLEARS, OUTSTANDING);
    $display("rise=%0d settle=%0d", RISE, SETTLE);
    greeted = 1;
  endtask

  task automatic read_commands;
    int letter;
    $fflush(STDOUT);
    do begin
      letter = $fgetc(STDIN);
      case (letter)
        "R": read_reset();
        "Q": read_request();
        "W": read_wave();
        "G": ended = $fscanf(STDIN, "%h", watched) != 1;
        "\n": ;
        default: ended = 1;
      endcase
    end while (letter != "G" && !ended);
    if (ended) $finish;
  endtask

  task automatic read_reset;
    logic [31:0] new_seed;
    ended = $fscanf(STDIN, "%h %h %h", new_seed, window, latency) != 3;
    seed <= new_seed;
    {cycle, resetting, offered} = {32'd0, RESET_CYCLES, CORES'(0)};
    for (int core = 0; core < CORES; core++) {queued[core], issued[core], answered[core]} = '0;
    for (int core = 0; core < CORES; core++) pts[core] = 0;
    for (int slot = 0; slot < CORES * OUTSTANDING; slot++) deadline[slot] = -1;
  endtask

  task automatic read_request;
    logic [3:0] code;
    logic [ADDR_WIDTH-1:0] where;
    logic [WIDTH-1:0] value, old;
    logic [63:0] ticks;
    int core, from, at;
`ifdef VERILATOR
    // Its $fscanf locks the file several times for each character.
    string line;
    ended = $fgets(line, STDIN) == 0;
    ended |= $sscanf(line, "%h %h %h %h %h %h %h", core, code, where, value, old, from, ticks) != 7;
`else
    ended = $fscanf(STDIN, "%h %h %h %h %h %h %h", core, code, where, value, old, from, ticks) != 7;
`endif
    at = core * DEPTH + queued[core] % DEPTH;
    {op[at], addr[at], data[at], expected[at]} = {code, where, value, old};
    {earliest[at], rise[at]} = {from, ticks};
    queued[core]++;
  endtask

  task automatic read_wave;
    logic [8*256-1:0] path;
    int letter;
    path   = '0;
    letter = $fgetc(STDIN);
    for (letter = $fgetc(STDIN); letter != "\n" && letter != -1; letter = $fgetc(STDIN))
      path = {path[8*255-1:0], letter[7:0]};
    $dumpfile(path);
    wants_wave <= 1;
  endtask

  task automatic observe(int core);
    logic [7:0] tag;
    if (req_ready[core]) offered[core] = 0;
    if (rsp_valid[core] !== 1'b0) begin
      tag = TAGGED ? rsp_tag[core] : 8'(answered[core] % OUTSTANDING);
      if (rsp_valid[core] !== 1'b1) tag = 'x;
      $display("tardis:answer %0h %0h %0h %0h %0h", core, tag, cycle, rsp_data[core], rsp_ts[core]);
      if (rsp_ts[core] > pts[core]) pts[core] = rsp_ts[core];
      if (int'(tag) < OUTSTANDING) deadline[core*OUTSTANDING+int'(tag)] = -1;
      answered[core]++;
    end
  endtask

  task automatic offer(int core);
    int at, tag;
    at = core * DEPTH + issued[core] % DEPTH;
    if (!offered[core] && issued[core] < queued[core] && earliest[at] <= cycle &&
        issued[core] - answered[core] < window) begin
      tag = issued[core] % OUTSTANDING;
      repeat (OUTSTANDING) if (deadline[core*OUTSTANDING+tag] >= 0) tag = (tag + 1) % OUTSTANDING;
      $display("tardis:issue %0h %0h %0h", core, tag, cycle);
      deadline[core*OUTSTANDING+tag] = cycle + latency;
      pts[core] += rise[at];
      offered[core] = 1;
      issued[core]++;
      req_op[core] <= op[at];
      req_store[core] <= op[at] == 1;
      req_addr[core] <= addr[at];
      req_data[core] <= data[at];
      req_expected[core] <= expected[at];
      req_pts[core] <= pts[core];
      req_tag[core] <= 8'(tag);
    end
  endtask

  // Whether all cores are idle, or a watched one is, or a response is overdue.
  function automatic bit must_pause();
    bit all_idle, any;
    {all_idle, any} = 2'b10;
    for (int core = 0; core < CORES; core++) begin
      all_idle &= answered[core] >= queued[core];
      any |= answered[core] >= queued[core] && watched[core];
    end
    for (int slot = 0; slot < CORES * OUTSTANDING; slot++)
    any |= deadline[slot] >= 0 && cycle > deadline[slot];
    return all_idle || any;
  endfunction
  /* verilator lint_on UNUSEDSIGNAL */
  /* verilator lint_on BLKSEQ */
endmodule
