-- Tardis (Yu, Vijayaraghavan, Devadas: "A Proof of Correctness for the Tardis Cache
-- Coherence Protocol") in Murphi, for Rumur. In-order cores issue any OPS loads and stores.
-- A store's data is its timestamp, which Invariant 2 makes unique per address.
-- The rules are those of docs/errata.md. `tardis verify --no-reduction` reaches the same states.

const
  CORES: 2;
  ADDRS: 1;
  OPS: 2;
  LEASE: 1;             -- ShReq_S extends a lease by 0..LEASE
  CAP: 2;               -- capacity of p2c, c2pRp, MemRq and MemRp
  MEMORY: 0;            -- 1: Section 5
  SHARED_C2PRQ: 0;      -- 1: requests reach the L2 through one FIFO
  MAXTS: CORES * OPS * (LEASE + 1) + 1;

type
  Core: 0..CORES - 1;
  Addr: 0..ADDRS - 1;
  Ts: 0..MAXTS;
  Slot: 0..CAP - 1;
  St: 0..2;             -- I < S < M
  Block: record data: Ts; wts: Ts; rts: Ts; end;
  Msg: record kind: St; addr: Addr; b: Block; end;   -- in p2c, kind I is a WBRq
  Fifo: record n: 0..CAP; q: array[Slot] of Msg; end;

const I: 0; S: 1; M: 2;

var
  cpu: array[Core] of record left: 0..OPS; pts: Ts; req: St; addr: Addr; end;  -- req I: mRq empty
  l1: array[Core] of array[Addr] of record st: St; busy: boolean; b: Block; end;
  l2: array[Addr] of record st: St; busy: boolean; owner: Core; b: Block; end;
  c2pRq: array[Core] of 0..CORES;      -- 0: empty; else the request's place in line
  c2pRp: array[Core] of Fifo;
  p2c: array[Core] of Fifo;
  memRq: Fifo;
  memRp: Fifo;
  mem: array[Addr] of Ts;
  mts: Ts;
  stored: array[Addr] of array[Ts] of boolean;   -- history: a store has this timestamp
  spanned: array[Addr] of array[Ts] of boolean;  -- history: a store here would falsify a load

procedure enq(var f: Fifo; kind: St; a: Addr; data: Ts; wts: Ts; rts: Ts);
begin
  f.q[f.n].kind := kind; f.q[f.n].addr := a;
  f.q[f.n].b.data := data; f.q[f.n].b.wts := wts; f.q[f.n].b.rts := rts;
  f.n := f.n + 1;
end;

procedure deq(var f: Fifo);
begin
  for i: Slot do if i + 1 < CAP then f.q[i] := f.q[i + 1]; else clear f.q[i]; end; end;
  f.n := f.n - 1;
end;

procedure deqRequest(c: Core);
begin
  c2pRq[c] := 0;
  if SHARED_C2PRQ = 1 then
    for o: Core do if c2pRq[o] > 1 then c2pRq[o] := c2pRq[o] - 1; end; end;
  end;
end;

procedure retire(c: Core; ts: Ts);
begin cpu[c].pts := ts; cpu[c].req := I; cpu[c].addr := 0; end;

function max(x: 0..MAXTS + 1; y: 0..MAXTS + 1): 0..MAXTS + 1;
begin return x > y ? x : y; end;

function count(var f: Fifo; kind: St; a: Addr): 0..CAP;
var n: 0..CAP;
begin
  n := 0;
  for i: Slot do if i < f.n & f.q[i].kind = kind & f.q[i].addr = a then n := n + 1; end; end;
  return n;
end;

function loadHit(c: Core): boolean;
begin
  alias l: l1[c][cpu[c].addr] do
    return cpu[c].req = S & !l.busy
      & ((l.st >= S & cpu[c].pts <= l.b.rts) | l.st = M);
  end;
end;

function storeHit(c: Core): boolean;
begin return cpu[c].req = M & !l1[c][cpu[c].addr].busy & l1[c][cpu[c].addr].st = M; end;

function hits(c: Core; a: Addr): boolean;
begin return cpu[c].addr = a & (loadHit(c) | storeHit(c)); end;

function misses(c: Core): boolean;
begin
  alias l: l1[c][cpu[c].addr] do
    return l.st < cpu[c].req | (l.st = S & cpu[c].req = S & cpu[c].pts > l.b.rts);
  end;
end;

function wanted(a: Addr): boolean;
begin return exists c: Core do c2pRq[c] = 1 & cpu[c].addr = a end; end;

function cleanBlocks(a: Addr): 0..3 * CORES * CAP;
var n: 0..3 * CORES * CAP;
begin
  n := l2[a].st = S ? 1 : 0;
  for c: Core do
    n := n + (l1[c][a].st = M ? 1 : 0) + count(p2c[c], M, a) + count(c2pRp[c], M, a);
  end;
  return n;
end;

function current(a: Addr; data: Ts; upto: Ts): boolean;
begin
  return stored[a][data] & forall t: Ts do (data < t & t <= upto) -> !stored[a][t] end;
end;

startstate begin
  clear cpu; clear l1; clear l2; clear c2pRq; clear c2pRp; clear p2c;
  clear memRq; clear memRp; clear mem; clear mts; clear stored; clear spanned;
  for c: Core do cpu[c].left := OPS; end;
  for a: Addr do l2[a].st := MEMORY = 1 ? I : S; stored[a][0] := true; end;
end;

ruleset c: Core do
  ruleset a: Addr; kind: 1..2 do
    rule "Issue" cpu[c].req = I & cpu[c].left > 0 ==> begin
      cpu[c].req := kind; cpu[c].addr := a; cpu[c].left := cpu[c].left - 1;
    end;
  end;

  rule "LoadHit" loadHit(c) ==> var ts: Ts; a: Addr; begin
    a := cpu[c].addr;
    alias l: l1[c][a] do
      ts := max(cpu[c].pts, l.b.wts);
      assert l.b.data <= ts & current(a, l.b.data, ts) "SC: load";
      for t: Ts do if l.b.data < t & t <= ts then spanned[a][t] := true; end; end;
      if l.st = M then l.b.rts := max(cpu[c].pts, l.b.rts); end;
    end;
    retire(c, ts);
  end;

  rule "StoreHit" storeHit(c) ==> var ts: Ts; a: Addr; begin
    a := cpu[c].addr;
    alias l: l1[c][a] do
      ts := max(cpu[c].pts, l.b.rts + 1);
      assert !stored[a][ts] & !spanned[a][ts] "SC: store";
      stored[a][ts] := true;
      l.b.data := ts; l.b.wts := ts; l.b.rts := ts;
    end;
    retire(c, ts);
  end;

  rule "L1Miss" misses(c) & !l1[c][cpu[c].addr].busy ==> var place: 1..CORES; begin
    place := 1;
    if SHARED_C2PRQ = 1 then
      for o: Core do if c2pRq[o] > 0 then place := place + 1; end; end;
    end;
    c2pRq[c] := place; l1[c][cpu[c].addr].busy := true;
  end;

  rule "L2Resp" p2c[c].n > 0 & p2c[c].q[0].kind != I ==> begin
    alias m: p2c[c].q[0]; l: l1[c][m.addr] do l.st := m.kind; l.b := m.b; l.busy := false; end;
    deq(p2c[c]);
  end;

  ruleset a: Addr; lower: 0..1 do
    rule "Downgrade" !l1[c][a].busy & lower < l1[c][a].st & !hits(c, a)
      & (l1[c][a].st = M -> c2pRp[c].n < CAP) ==> begin
      alias l: l1[c][a] do
        if l.st = M then enq(c2pRp[c], M, a, l.b.data, l.b.wts, l.b.rts); end;
        l.st := lower;
        if lower = I then clear l.b; end;
      end;
    end;
  end;

  rule "WriteBackReq" p2c[c].n > 0 & p2c[c].q[0].kind = I & !hits(c, p2c[c].q[0].addr)
    & (l1[c][p2c[c].q[0].addr].st = M -> c2pRp[c].n < CAP) ==> var a: Addr; begin
    a := p2c[c].q[0].addr; deq(p2c[c]);
    alias l: l1[c][a] do
      if l.st = M then enq(c2pRp[c], M, a, l.b.data, l.b.wts, l.b.rts); l.st := S; end;
    end;
  end;

  ruleset extra: 0..LEASE do
    rule "ShReq_S" c2pRq[c] = 1 & cpu[c].req = S & l2[cpu[c].addr].st = S & p2c[c].n < CAP ==>
    begin
      deqRequest(c);
      alias l: l2[cpu[c].addr] do
        l.b.rts := max(l.b.rts, cpu[c].pts) + extra;
        enq(p2c[c], S, cpu[c].addr, l.b.data, l.b.wts, l.b.rts);
      end;
    end;
  end;

  rule "ExReq_S" c2pRq[c] = 1 & cpu[c].req = M & l2[cpu[c].addr].st = S & p2c[c].n < CAP ==>
  begin
    deqRequest(c);
    alias l: l2[cpu[c].addr] do
      l.st := M; l.owner := c;
      enq(p2c[c], M, cpu[c].addr, l.b.data, l.b.wts, l.b.rts);
    end;
  end;

  rule "WriteBackResp" c2pRp[c].n > 0 ==> begin
    alias m: c2pRp[c].q[0]; l: l2[m.addr] do
      l.st := S; l.busy := false; l.owner := 0; l.b := m.b;
    end;
    deq(c2pRp[c]);
  end;
end;

ruleset a: Addr do
  rule "Req_M or L2Downgrade" (wanted(a) | MEMORY = 1) & l2[a].st = M & !l2[a].busy
    & p2c[l2[a].owner].n < CAP ==> begin
    enq(p2c[l2[a].owner], I, a, 0, 0, 0); l2[a].busy := true;
  end;

  rule "L2Miss" wanted(a) & l2[a].st = I & !l2[a].busy & memRq.n < CAP ==>
  begin enq(memRq, S, a, 0, 0, 0); l2[a].busy := true; end;

  rule "L2Evict" MEMORY = 1 & l2[a].st = S & !wanted(a) & memRq.n < CAP ==>
  begin
    enq(memRq, M, a, l2[a].b.data, 0, 0);
    mts := max(mts, l2[a].b.rts); l2[a].st := I; clear l2[a].b;
  end;
end;

rule "Memory" memRq.n > 0 & (memRq.q[0].kind = S -> memRp.n < CAP) ==> begin
  alias m: memRq.q[0] do
    if m.kind = M then mem[m.addr] := m.b.data; else enq(memRp, S, m.addr, mem[m.addr], 0, 0); end;
  end;
  deq(memRq);
end;

rule "MemResp" memRp.n > 0 ==> begin
  alias m: memRp.q[0]; l: l2[m.addr] do
    l.st := S; l.busy := false; l.b.data := m.b.data; l.b.wts := mts; l.b.rts := mts;
  end;
  deq(memRp);
end;

invariant "Theorem 3"
  (exists c: Core do cpu[c].req != I end) ->
    (memRq.n > 0 | memRp.n > 0
     | exists c: Core do
         loadHit(c) | storeHit(c) | (misses(c) & !l1[c][cpu[c].addr].busy)
         | c2pRp[c].n > 0 | p2c[c].n > 0 | (c2pRq[c] = 1 & !l2[cpu[c].addr].busy)
       end);

invariant "Lemmas 1 and 17"
  forall a: Addr do cleanBlocks(a) = (l2[a].st = I ? 0 : 1) end;

invariant "Lemma 3, cached blocks"
  forall a: Addr do
    (l2[a].st != I -> current(a, l2[a].b.data, l2[a].b.rts))
    & forall c: Core do l1[c][a].st != I -> current(a, l1[c][a].b.data, l1[c][a].b.rts) end
  end;

invariant "Lemma 5"
  forall a: Addr do l2[a].busy -> (l2[a].st = M | l2[a].st = I) end;

invariant "Lemma 7"
  forall a: Addr do (l2[a].busy & l2[a].st = M) ->
    count(p2c[l2[a].owner], I, a) + count(c2pRp[l2[a].owner], M, a) > 0
  end;

invariant "Lemma 11"
  forall a: Addr do
    (l2[a].busy & (MEMORY = 0 | l2[a].st = I)) -> wanted(a)
  end;

invariant "Lemma 18, memory's data"
  forall a: Addr do
    (l2[a].st = I & count(memRq, M, a) = 0) -> current(a, mem[a], mts)
  end;
