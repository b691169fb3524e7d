//! Disjoint sets, by union-find with path halving (Tarjan and van Leeuwen, 1984).

/// Sets of the numbers from 0 on. Each set is led by its highest member.
///
/// ```
/// let mut sets = fidelift_numerics::sets::DisjointSets::new(4);
/// sets.join(0, 1);
/// sets.join(2, 0);
/// assert_eq!([0, 1, 2, 3].map(|member| sets.root(member)), [2, 2, 2, 3]);
/// ```
pub struct DisjointSets {
    parents: Vec<u32>,
}

impl DisjointSets {
    /// Each of the members in a set of its own.
    pub fn new(members: usize) -> Self {
        Self { parents: (0..members as u32).collect() }
    }

    /// The leader of a member's set.
    pub fn root(&mut self, mut member: u32) -> u32 {
        while self.parents[member as usize] != member {
            let grandparent = self.parents[self.parents[member as usize] as usize];
            self.parents[member as usize] = grandparent;
            member = grandparent;
        }
        member
    }

    /// Merges the sets of two members.
    pub fn join(&mut self, a: u32, b: u32) {
        let [a, b] = [a, b].map(|member| self.root(member));
        self.parents[a.min(b) as usize] = a.max(b);
    }
}
