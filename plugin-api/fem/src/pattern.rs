//! Which nodes share a cell: the places of a finite-element matrix's entries.

use std::ops::Range;

/// Compressed rows with ascending columns. The pattern is symmetric.
#[derive(Debug, PartialEq)]
pub(crate) struct Pattern {
    pub offsets: Vec<usize>,
    pub columns: Vec<u32>,
}

impl Pattern {
    pub fn new(size: usize, cells: &[u32], corners: usize) -> Self {
        let mut ends = vec![0; size + 1];
        cells.iter().for_each(|&node| ends[node as usize + 1] += corners - 1);
        (0..size).for_each(|node| ends[node + 1] += ends[node]);
        let mut neighbours = vec![0; ends[size]];
        for cell in cells.chunks_exact(corners) {
            for (corner, &node) in cell.iter().enumerate() {
                for &other in cell[..corner].iter().chain(&cell[corner + 1..]) {
                    neighbours[ends[node as usize]] = other;
                    ends[node as usize] += 1;
                }
            }
        }
        let mut pattern = Self { offsets: vec![0], columns: Vec::new() };
        let mut seen_in = vec![u32::MAX; size];
        let mut start = 0;
        for (node, &end) in (0..size as u32).zip(&ends) {
            let first = pattern.columns.len();
            let fresh = |other: &&u32| std::mem::replace(&mut seen_in[**other as usize], node) != node;
            pattern.columns.extend([&node].into_iter().chain(&neighbours[start..end]).filter(fresh));
            pattern.columns[first..].sort_unstable();
            pattern.offsets.push(pattern.columns.len());
            start = end;
        }
        pattern.columns.shrink_to_fit();
        pattern
    }

    /// The same graph, with node `order[i]` as node `i`; `position` is the inverse of `order`.
    pub fn renumbered(&self, order: &[u32], position: &[u32]) -> Self {
        let mut pattern = Self { offsets: vec![0], columns: Vec::with_capacity(self.columns.len()) };
        for &old in order {
            let first = pattern.columns.len();
            pattern.columns.extend(self.row(old as usize).iter().map(|&column| position[column as usize]));
            pattern.columns[first..].sort_unstable();
            pattern.offsets.push(pattern.columns.len());
        }
        pattern
    }

    pub fn size(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn range(&self, row: usize) -> Range<usize> {
        self.offsets[row]..self.offsets[row + 1]
    }

    pub fn row(&self, row: usize) -> &[u32] {
        &self.columns[self.range(row)]
    }

    /// Where an entry of the pattern is stored. Rows are short, so counting beats a search that branches.
    pub fn place(&self, row: u32, column: u32) -> usize {
        self.offsets[row as usize] + self.row(row as usize).iter().filter(|&&other| other < column).count()
    }
}
