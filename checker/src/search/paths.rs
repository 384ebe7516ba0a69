//! How each state was first reached, which is all that it takes to rebuild it.

#[derive(Default)]
pub(super) struct Paths {
    parents: Vec<u32>,
    /// Which of its parent's moves led to each state.
    choices: Vec<u16>,
}

impl Paths {
    pub(super) fn len(&self) -> usize {
        self.parents.len()
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&*self.parents) + size_of_val(&*self.choices)
    }

    pub(super) fn push(&mut self, parent: u32, choice: u16) {
        self.parents.push(parent);
        self.choices.push(choice);
    }

    pub(super) fn append(&mut self, mut later: Self) {
        self.parents.append(&mut later.parents);
        self.choices.append(&mut later.choices);
    }

    /// The state that `state` was first reached from, and by which move. The first has none.
    pub(super) fn parent(&self, state: u32) -> Option<(u32, usize)> {
        (state > 0).then(|| (self.parents[state as usize], self.choices[state as usize].into()))
    }

    /// How many moves lead to `state`.
    pub(super) fn depth(&self, state: u32) -> usize {
        std::iter::successors(self.parent(state), |&(parent, _)| self.parent(parent)).count()
    }
}
