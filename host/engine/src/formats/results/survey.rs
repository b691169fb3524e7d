//! What is decided once for a series, so that all of its steps are treated alike.

use super::changes::Changes;
use super::layout::Layout;
use super::resample;

/// Every step is surveyed, up to so many values in all. A longer series is sampled evenly.
const SURVEYED_VALUES: usize = 20_000_000;
/// Building a step's own mesh costs about so many times as much as reading its values.
const OWN_MESH_COST: usize = 10;
/// However large the steps are, about so many are surveyed.
const FEWEST_STEPS: usize = 5;

/// What the steps show when they are compared with the series' mesh.
#[derive(Default)]
pub struct Survey {
    pub changes: Changes,
    /// Whether any step's nodes are not those of the series' mesh, in whatever order.
    pub has_own_meshes: bool,
    /// Whether any step has other cells.
    is_remeshed: bool,
    /// Whether any step has the same cells, but its body is elsewhere or has turned.
    body_moves: bool,
    /// Whether any step has the same cells, but other points of them coincide.
    contacts_change: bool,
}

impl Survey {
    /// The steps to survey, of `count` with so many points each.
    pub fn steps(count: usize, points: usize, has_own_meshes: bool) -> impl Iterator<Item = usize> {
        let cost = if has_own_meshes { points * OWN_MESH_COST } else { points };
        let affordable = (SURVEYED_VALUES / cost.max(1)).max(FEWEST_STEPS);
        (0..count).rev().step_by(count.div_ceil(affordable).max(1))
    }

    /// Takes in a step that has its own layout.
    pub fn compare(&mut self, own: &Layout, series: &Layout) {
        if !own.has_cells_of(series) {
            self.is_remeshed = true;
            return;
        }
        let has_same_nodes = own.nodes == series.nodes;
        self.contacts_change |= !has_same_nodes;
        if !self.is_remeshed && !self.body_moves {
            self.body_moves = (has_same_nodes && resample::has_moved_rigidly(own.mesh(), series.mesh()))
                || !resample::is_same_domain(own.mesh(), series.mesh());
        }
    }

    /// Whether the body moves with its cells, so that values follow their nodes. If not, they keep their positions.
    pub fn deforms(&self) -> bool {
        self.body_moves && !self.is_remeshed
    }

    /// Whether duplicated points are of different bodies, as the field jumps between them or they move apart.
    pub fn has_contact(&self) -> bool {
        self.changes.has_jump() || (self.deforms() && self.contacts_change)
    }
}
