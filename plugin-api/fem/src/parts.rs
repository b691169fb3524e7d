//! The connected parts of a mesh.

use fidelift_plugin::Mesh;

/// For each node, the highest node that cells connect it with. Two nodes are of one body if these are equal.
///
/// ```
/// use fidelift_plugin::Mesh;
///
/// let points = [0.0, 1.0, 1.0, 2.0].map(|x| [x, 0.0, 0.0]).to_vec();
/// assert_eq!(fidelift_fem::bodies(&Mesh::new(1, points, vec![0, 1, 2, 3])), [1, 1, 3, 3]);
/// ```
pub fn bodies(mesh: &Mesh) -> Vec<u32> {
    let mut parts = Parts::new(mesh.node_count());
    for nodes in mesh.cells.chunks_exact(mesh.dimension + 1) {
        nodes.iter().for_each(|&node| parts.join(node, nodes[0]));
    }
    (0..mesh.node_count() as u32).map(|node| parts.root(node)).collect()
}

/// Disjoint sets, each led by its highest member.
pub(crate) struct Parts(Vec<u32>);

impl Parts {
    pub fn new(members: usize) -> Self {
        Self((0..members as u32).collect())
    }

    pub fn root(&mut self, mut node: u32) -> u32 {
        while self.0[node as usize] != node {
            let above = self.0[self.0[node as usize] as usize];
            self.0[node as usize] = above;
            node = above;
        }
        node
    }

    pub fn join(&mut self, a: u32, b: u32) {
        let (a, b) = (self.root(a), self.root(b));
        self.0[a.min(b) as usize] = a.max(b);
    }
}
