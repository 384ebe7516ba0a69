//! The steps that a search may put off, without missing a failure.
//!
//! Rules are functions of the line and the request alone. So each argument below needs only that they
//! do to this line what the paper's do, and a trial on a copy shows whether they do.

use super::State::{I, M, S};
use super::table::{DOWNGRADE, L1_MISS, L2_RESP, LOAD_HIT, RMW_HIT, STORE_HIT, WRITE_BACK_RESP};
use super::{Block, Caches, L1Line, P2c, Paper, Place, Rules, Tardis};
use crate::{Addr, CoreId, Data, Fifo, Movers, Ports, Request, RuleId, Step, Urgency};

impl<R: Rules, F> Movers for Tardis<R, F> {
    fn urgency(&self, ports: &Ports, step: Step) -> Urgency {
        let at = Place { caches: &self.caches, ports, step };
        match (step.rule, step.arg) {
            (DOWNGRADE, 0) if is_unseen_eviction(&self.rules, at) => {
                if at.l1().state == M {
                    Urgency::Never
                } else {
                    Urgency::BeforeIssue
                }
            }
            (WRITE_BACK_RESP, _) if is_unseen_write_back(&self.rules, at) => Urgency::Later,
            _ => Urgency::Now,
        }
    }

    /// To receive a response that holds up no other. The lemmas see its block in flight as well.
    fn leads_on(&self, ports: &Ports, step: Step) -> bool {
        let at = Place { caches: &self.caches, ports, step };
        let (L2_RESP, &[(_, P2c::Resp(state, block))]) = (step.rule, at.link().p2c.messages())
        else {
            return false;
        };
        let (mut line, mut by_paper) = (*at.l1(), *at.l1());
        self.rules.l2_resp(&mut line, state, block);
        Paper.l2_resp(&mut by_paper, state, block);
        line == by_paper && queues_behind(&self.rules, &self.caches, &at.link().p2c)
    }

    /// A hit or, after an issue, a miss. Other rules see a request only as `hit`: if it is one they cannot
    /// fire, and if not they may as well fire before the issue.
    fn sequel(&self, ports: &Ports, step: Step) -> Option<Step> {
        let at = Place { caches: &self.caches, ports, step };
        let (line, request) = (at.l1(), at.request().filter(|_| !has_message(at))?);
        let guards = serving_guards(&self.rules, line, request);
        let (rule, _) = guards.into_iter().find(|&(_, holds)| holds)?;
        let is_alone = match rule {
            L1_MISS => step.rule == RuleId::ISSUE && at.link().c2p_rq.has_room() && !line.busy,
            _ => [I, S].into_iter().all(|to| !self.rules.downgrade_guard(line, to, true)),
        };
        (is_alone && guards == serving_guards(&Paper, line, request))
            .then_some(Step::new(rule, step.core, step.addr))
    }

    /// All that is left is to give up copies as the paper does, which keeps every lemma. A WBRp only
    /// delays another, as the L2 always accepts it.
    fn is_settled(&self, ports: &Ports, addr: Addr) -> bool {
        let (rules, l2) = (&self.rules, &self.caches.l2[addr.index()]);
        let is_settled_at = |core| {
            let at = Place { caches: &self.caches, ports, step: Step::new(DOWNGRADE, core, addr) };
            let (mut line, mut by_paper) = (*at.l1(), *at.l1());
            let goes_quietly = match line.state {
                I => !can_downgrade(rules, &line),
                _ => is_unseen_eviction(rules, at),
            };
            let shares = line.state != M
                || goes_quietly && {
                    let sent = rules.downgrade(&mut line, S);
                    sent == Paper.downgrade(&mut by_paper, S)
                        && line == by_paper
                        && sent.is_some_and(|block| takes_back(rules, at, block))
                };
            goes_quietly
                && shares
                && !(line.busy || has_message(at) || rules.downgrade_guard(&line, S, false))
                && at.link().gets(addr).next().is_none()
                && (at.link().wb_rps(addr).next().is_none() || is_unseen_write_back(rules, at))
        };
        let mut cores = CoreId::all(self.caches.cores);
        cores.clone().all(|core| ports.request(core, addr).is_none())
            && !(l2.busy || self.caches.config.memory || rules.req_m_guard(l2, false))
            && cores.all(is_settled_at)
    }

    fn has_message(&self, addr: Addr) -> bool {
        CoreId::all(self.caches.cores)
            .any(|core| self.caches.link(core).p2c.of(addr).next().is_some())
    }
}

fn can_downgrade(rules: &impl Rules, line: &L1Line) -> bool {
    [I, S].into_iter().any(|to| rules.downgrade_guard(line, to, false))
}

fn has_message(at: Place<'_>) -> bool {
    at.link().p2c.of(at.step.addr).next().is_some()
}

fn serving_guards(rules: &impl Rules, line: &L1Line, request: &Request) -> [(RuleId, bool); 4] {
    [
        (LOAD_HIT, rules.load_hit_guard(line, request)),
        (STORE_HIT, rules.store_hit_guard(line, request)),
        (RMW_HIT, rules.rmw_hit_guard(line, request)),
        (L1_MISS, rules.l1_miss_guard(line, request)),
    ]
}

/// No other step reads the line before a request or a message comes for it, and a shared copy that stays
/// can only break more lemmas. So a Downgrade to I must send nothing or, from M, what one to S does.
fn is_unseen_eviction(rules: &impl Rules, at: Place<'_>) -> bool {
    if at.request().is_some() || has_message(at) || !rules.downgrade_guard(at.l1(), I, false) {
        return false;
    }
    let line = *at.l1();
    let (mut at_once, mut by_steps) = (line, line);
    let sent = rules.downgrade(&mut at_once, I);
    let is_shared = if line.state == M {
        rules.downgrade_guard(&line, S, false)
            && rules.downgrade(&mut by_steps, S) == sent
            && rules.downgrade_guard(&by_steps, I, false)
    } else {
        sent.is_none()
    };
    is_shared
        && by_steps.state == S
        && rules.downgrade(&mut by_steps, I).is_none()
        && by_steps == at_once
        && (at_once.state, at_once.busy, line.busy) == (I, false, false)
        && !can_downgrade(rules, &at_once)
}

/// No other step reads the L2's line before it is wanted, and the lemmas see the block in flight as well.
/// So the WBRp must be the owner's, and hold up no other.
fn is_unseen_write_back(rules: &impl Rules, at: Place<'_>) -> bool {
    let c2p_rp = &at.link().c2p_rp;
    matches!(c2p_rp.messages(), &[(_, Some(block))] if takes_back(rules, at, block))
        && c2p_rp.has_room()
        && !(at.is_wanted() || at.caches.config.memory)
}

/// Whether the L2 would take `block` from its owner as the paper does, and then rest.
fn takes_back(rules: &impl Rules, at: Place<'_>, block: Block) -> bool {
    let (mut line, mut by_paper) = (*at.l2(), *at.l2());
    // In flight, a block with no data stands for the L2's.
    if (line.state, line.busy, line.owner) != (M, false, Some(at.step.core))
        || block.data == Data::NONE
    {
        return false;
    }
    rules.write_back_resp(&mut line, block);
    Paper.write_back_resp(&mut by_paper, block);
    line == by_paper && !rules.req_m_guard(&line, false)
}

/// Whether any WBRq that comes meanwhile fits in `p2c`, and ends up as it would with the buffer empty.
fn queues_behind(rules: &impl Rules, caches: &Caches, p2c: &Fifo<P2c>) -> bool {
    let (mut trial, response) = (p2c.clone(), p2c.messages()[0]);
    p2c.has_room()
        && caches.addrs().all(|addr| {
            trial.clone_from(p2c);
            rules.enq_p2c(&mut trial, addr, P2c::Req);
            let is_behind = trial.messages() == [response, (addr, P2c::Req)];
            trial.reset(caches.config.capacity, caches.config.network);
            rules.enq_p2c(&mut trial, addr, P2c::Req);
            is_behind && trial.messages() == [(addr, P2c::Req)]
        })
}
