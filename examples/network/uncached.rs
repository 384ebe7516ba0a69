//! A protocol with no buffers, and so with no `Protocol::buffer`: each access goes to memory.

use tardis_core::{
    Addr, Channel, Config, Data, Node, Overflow, Part, Ports, Protocol, Response, Rule, Snapshot,
    Step, Timestamp,
};

#[derive(Clone, Default, Hash)]
pub(crate) struct Uncached {
    memory: Vec<Data>,
}

impl Uncached {
    fn has_request(&self, ports: &Ports, step: Step) -> bool {
        ports.request(step.core, step.addr).is_some()
    }

    fn serve(&mut self, ports: &mut Ports, step: Step) -> Result<(), Overflow> {
        let data = self.memory[step.addr.index()];
        let request = ports.request(step.core, step.addr).expect("the guard saw a request");
        self.memory[step.addr.index()] = request.access.apply(data).unwrap_or(data);
        ports.respond(step.core, step.addr, Response { data, ts: Timestamp(0) });
        Ok(())
    }
}

impl Protocol for Uncached {
    const RULES: &[Rule<Self>] = &[Rule::per_line("Serve", Self::has_request, Self::serve)
        .receives(Channel::M_RQ)
        .writes(&[Part::of_addr(0)])];
    const LOGICAL_TIME: bool = false;

    fn name() -> &'static str {
        "uncached"
    }

    fn reset(&mut self, _: &Config, _: usize, memory: &[Data]) {
        memory.clone_into(&mut self.memory);
    }

    fn describe(&self, snapshot: &mut Snapshot) {
        for (addr, data) in Addr::all(self.memory.len()).zip(&self.memory) {
            snapshot.line(Node::Memory, addr, data);
        }
    }
}
