//! Rules behind a pointer, so that a seeded fault can stand in for them.

use std::sync::Arc;

use super::{Block, Get, L1Line, L2Line, MemRq, P2c, Paper, Rules, State};
use crate::{Addr, CoreId, Data, Fault, Fifo, Overflow, Request, Response, Timestamp};

#[derive(Clone)]
pub(super) enum Injected {
    Correct(Arc<dyn Rules>),
    Faulty(&'static dyn Rules),
}

impl Injected {
    /// `rules`, unless `fault` is one of theirs.
    pub(super) fn new(rules: Arc<dyn Rules>, fault: Option<&Fault>) -> Self {
        let faulty = rules.faults().into_iter().find(|(listed, _)| Some(listed) == fault);
        faulty.map_or(Self::Correct(rules), |(_, rules)| Self::Faulty(rules))
    }

    #[inline]
    fn rules(&self) -> &dyn Rules {
        match self {
            Self::Correct(rules) => &**rules,
            Self::Faulty(rules) => *rules,
        }
    }
}

impl Default for Injected {
    fn default() -> Self {
        Self::Faulty(&Paper)
    }
}

macro_rules! forward {
    ($(fn $method:ident($($name:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        #[inline]
        fn $method(&self, $($name: $type),*) $(-> $result)? {
            self.rules().$method($($name),*)
        }
    )*};
}

#[deny(clippy::missing_trait_methods, reason = "a rule that is left out would be the paper's")]
impl Rules for Injected {
    forward! {
        fn name() -> &'static str;
        fn faults() -> Vec<(Fault, &'static dyn Rules)>;
        fn is_built_in() -> bool;
        fn load_hit_guard(line: &L1Line, request: &Request) -> bool;
        fn load_hit(line: &mut L1Line, request: &Request) -> Response;
        fn store_hit_guard(line: &L1Line, request: &Request) -> bool;
        fn store_hit(line: &mut L1Line, request: &Request) -> Result<Response, Overflow>;
        fn rmw_hit_guard(line: &L1Line, request: &Request) -> bool;
        fn rmw_hit(line: &mut L1Line, request: &Request) -> Result<Response, Overflow>;
        fn l1_miss_guard(line: &L1Line, request: &Request) -> bool;
        fn l1_miss(line: &mut L1Line, request: &Request) -> Get;
        fn l2_resp(line: &mut L1Line, state: State, block: Block);
        fn downgrade_guard(line: &L1Line, to: State, hit: bool) -> bool;
        fn downgrade(line: &mut L1Line, to: State) -> Option<Block>;
        fn write_back_req_guard(line: &L1Line, hit: bool) -> bool;
        fn write_back_req(line: &mut L1Line) -> Option<Block>;
        fn sh_req_s_guard(line: &L2Line, kind: State) -> bool;
        fn sh_req_s(line: &mut L2Line, get: &Get, lease: u64) -> Result<P2c, Overflow>;
        fn ex_req_s_guard(line: &L2Line, kind: State) -> bool;
        fn ex_req_s(line: &mut L2Line, get: &Get, id: CoreId) -> P2c;
        fn req_m_guard(line: &L2Line, wanted: bool) -> bool;
        fn req_m(line: &mut L2Line);
        fn write_back_resp(line: &mut L2Line, block: Block);
        fn l2_miss_guard(line: &L2Line, wanted: bool) -> bool;
        fn l2_miss(line: &mut L2Line);
        fn mem_resp(line: &mut L2Line, data: Data, mts: Timestamp);
        fn l2_downgrade_guard(line: &L2Line) -> bool;
        fn l2_downgrade(line: &mut L2Line);
        fn l2_evict_guard(line: &L2Line, wanted: bool) -> bool;
        fn l2_evict(line: &mut L2Line, mts: &mut Timestamp) -> Option<Data>;
        fn memory(cell: &mut Data, request: MemRq) -> Option<Data>;
        fn enq_p2c(p2c: &mut Fifo<P2c>, addr: Addr, message: P2c);
        fn enq_mem_rq(mem_rq: &mut Fifo<MemRq>, addr: Addr, request: MemRq);
    }
}
