//! A term's blocks, grouped into patches that sum into nodes of their own on any thread.
//!
//! The patches are added up in order, so no sum depends on the number of threads.

use super::block::{BLOCK, Block, Shares, Visit};
use crate::assembly::Space;
use crate::linear::{Threads, extremes, largest};
use crate::quadrature::Point;
use crate::term::Term;

/// The most elements of a patch.
const PATCH: usize = 16 * BLOCK;

pub(crate) struct Patches {
    rule: Vec<Point>,
    patches: Vec<Patch>,
    /// The term's nodes, if it lacks any.
    nodes: Option<Vec<u32>>,
}

struct Patch {
    nodes: Vec<u32>,
    blocks: Vec<Block>,
    /// At each of `nodes`, the integral and its magnitude.
    sums: Vec<[f64; 2]>,
    is_done: bool,
}

impl Patches {
    pub fn new(space: &Space, term: &Term, rule: &[Point]) -> Self {
        let patches = match term.corners {
            1 => divide::<1>(space, term, rule),
            2 => divide::<2>(space, term, rule),
            3 => divide::<3>(space, term, rule),
            _ => divide::<4>(space, term, rule),
        };
        let mut nodes: Vec<u32> = patches.iter().flat_map(|patch| &patch.nodes).copied().collect();
        nodes.sort_unstable();
        nodes.dedup();
        Self { rule: rule.to_vec(), patches, nodes: (nodes.len() < space.points.len()).then_some(nodes) }
    }

    /// Sums the shares that a kernel gives for each block. `start` makes the kernel of one patch.
    ///
    /// If a kernel gives up on any block, nothing is added and the result is false.
    pub fn sweep<Kernel: FnMut(&mut Visit, &mut Shares) -> bool>(
        &mut self,
        threads: &Threads,
        values: Option<&mut [f64]>,
        magnitudes: Option<&mut [f64]>,
        start: impl Fn() -> Kernel + Sync,
    ) -> bool {
        let Self { rule, patches, .. } = self;
        let is_summed = values.is_some();
        threads.split_by(1, patches, |_, patch| {
            let Patch { nodes, blocks, sums, is_done } = &mut patch[0];
            let mut kernel = start();
            let mut shares = Shares { values: [[0.0; BLOCK]; 4], magnitudes: [[0.0; BLOCK]; 4] };
            sums.fill([0.0; 2]);
            *is_done = blocks.iter_mut().all(|block| {
                shares.values[..block.corners()].fill([0.0; BLOCK]);
                shares.magnitudes[..block.corners()].fill([0.0; BLOCK]);
                let is_done = kernel(&mut Visit { block, nodes, rule }, &mut shares);
                if is_summed {
                    block.scatter(&shares, sums);
                }
                is_done
            });
        });
        if !patches.iter().all(|patch| patch.is_done) {
            return false;
        }
        for (part, total) in [values, magnitudes].into_iter().enumerate() {
            let Some(total) = total else { continue };
            for patch in patches.iter() {
                patch.nodes.iter().zip(&patch.sums).for_each(|(&node, sum)| total[node as usize] += sum[part]);
            }
        }
        true
    }

    /// Visits the blocks one after the other.
    pub fn each(&mut self, mut visit: impl FnMut(&mut Visit)) {
        for Patch { nodes, blocks, .. } in &mut self.patches {
            blocks.iter_mut().for_each(|block| visit(&mut Visit { block, nodes, rule: &self.rule }));
        }
    }

    /// The least and the greatest value of a state at the term's nodes. Both are NaN if it is not finite.
    pub fn extremes(&self, state: &[f64]) -> [f64; 2] {
        if !largest(state).is_finite() {
            return [f64::NAN; 2];
        }
        match &self.nodes {
            Some(nodes) => extremes(&nodes.iter().map(|&node| state[node as usize]).collect::<Vec<_>>()),
            None => extremes(state),
        }
    }
}

/// A run's elements are in the order of their nodes, and so of a nested dissection: near in number is near in space.
fn divide<const N: usize>(space: &Space, term: &Term, rule: &[Point]) -> Vec<Patch> {
    let elements = term.elements.as_chunks::<N>().0;
    let mut place_of = vec![0; space.points.len()];
    let patch = |elements: &[[u32; N]]| {
        let mut nodes = elements.as_flattened().to_vec();
        nodes.sort_unstable();
        nodes.dedup();
        (0..).zip(&nodes).for_each(|(place, &node)| place_of[node as usize] = place);
        let blocks = elements.chunks(BLOCK).map(|it| Block::new(space, term, rule, it, &place_of)).collect();
        Patch { sums: vec![[0.0; 2]; nodes.len()], nodes: nodes.to_vec(), blocks, is_done: false }
    };
    elements.chunks(PATCH).map(patch).collect()
}
