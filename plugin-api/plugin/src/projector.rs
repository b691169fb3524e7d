//! The projector: from one mesh's nodal values to another's.

use serde::{Deserialize, Serialize};

use crate::{Mesh, Result};

/// Two meshes to go between.
///
/// ```
/// use fidelift_plugin::{Mesh, Transfer};
///
/// let mesh = Mesh::new(1, vec![[0.0; 3], [1.0, 0.0, 0.0]], vec![0, 1]);
/// assert_eq!(Transfer::new(&mesh, &mesh).threads, 1);
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Transfer<'a> {
    /// Where the values are.
    pub source: &'a Mesh,
    /// Where they are wanted.
    pub target: &'a Mesh,
    /// How many threads the projector may use.
    pub threads: usize,
}

impl<'a> Transfer<'a> {
    /// From `source` to `target`, on one thread.
    pub fn new(source: &'a Mesh, target: &'a Mesh) -> Self {
        Self { source, target, threads: 1 }
    }
}

/// How much of the target mesh the source mesh covers.
///
/// ```
/// let coverage = fidelift_plugin::Coverage::new(0.98, 3);
/// assert_eq!(coverage.filled, 3);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Coverage {
    /// The covered share of the target's measure, from 0 to 1.
    pub share: f64,
    /// The target nodes with little or no overlap, which take the nearest value.
    pub filled: usize,
}

impl Coverage {
    /// A covered `share`, with `filled` nodes outside it.
    pub fn new(share: f64, filled: usize) -> Self {
        Self { share, filled }
    }
}

/// A way to carry fields between meshes.
///
/// ```
/// use fidelift_plugin::{Coverage, Operator, Projector, Result, Transfer};
///
/// struct Mean;
/// struct Fill(usize);
///
/// impl Projector for Mean {
///     fn build(&self, transfer: &Transfer) -> Result<Box<dyn Operator>> {
///         Ok(Box::new(Fill(transfer.target.node_count())))
///     }
/// }
///
/// impl Operator for Fill {
///     fn apply(&self, source: &[f64]) -> Result<Vec<f64>> {
///         Ok(vec![source.iter().sum::<f64>() / source.len() as f64; self.0])
///     }
///     fn coverage(&self) -> Coverage {
///         Coverage::new(1.0, 0)
///     }
/// }
/// ```
pub trait Projector: Send + Sync {
    /// Makes the operator between two meshes.
    fn build(&self, transfer: &Transfer) -> Result<Box<dyn Operator>>;
}

/// A map that keeps constants constant. See [`Projector`] for an example.
pub trait Operator: Send + Sync {
    /// From one value for each source node to one for each target node.
    fn apply(&self, source: &[f64]) -> Result<Vec<f64>>;

    /// How much of the target is covered.
    fn coverage(&self) -> Coverage;
}
