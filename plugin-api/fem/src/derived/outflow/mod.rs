//! The consistent flux through faces: the one that balances the discrete equation.
//!
//! The gradient in the cell beside a face is only of first order, and is not even zero at an insulated wall. So the flow
//! is taken from the weak form instead (the consistent boundary flux method):
//!
//! - Through an outer face with no given value, it is what the face's conditions say.
//! - Through any other face, it follows node by node. What the node's equation leaves over in the cells on the face's
//!   side has to leave through the faces that bound those cells.
//!
//! Several faces may share a node's flow. Each then takes what the gradient in its own cell gives, and a part of the
//! remainder in proportion to its area. That is exact for a linear field, also at a corner.

mod plan;

use fidelift_plugin::{Evaluator, Face, Moment, Result, Selection};

use super::Density;
use super::history::{self, Fields};
use super::means::Means;
use super::residual::Residual;
use crate::model::Binder;
use crate::time::Scheme;
use plan::{Balance, Outlet, Plan};

pub(super) struct Outflow {
    scheme: Scheme,
    node_count: usize,
    /// The number of corners of a face.
    corners: usize,
    residual: Residual,
    /// −κ∇u·n on the faces whose flow comes from balances.
    estimates: Means,
    /// ∫ φᵢ over each of those faces, for each of its corners. A *share* is an index into this.
    areas: Vec<f64>,
    balances: Vec<Balance>,
    /// One for each selected face.
    outlets: Vec<Outlet>,
    nodes: Vec<u32>,
}

impl Outflow {
    pub fn new(binder: &Binder, flux: Density, faces: &[Face]) -> Result<Self> {
        let mut conditions = Vec::new();
        binder.boundaries(&mut conditions)?;
        let plan = Plan::new(binder, &conditions, faces)?;
        let residual = Residual::new(binder, &plan.cells, &plan.conditioned, conditions)?;
        let mut nodes = residual.nodes().to_vec();
        nodes.sort_unstable();
        nodes.dedup();
        Ok(Self {
            scheme: binder.equation.scheme,
            node_count: binder.mesh.node_count(),
            corners: binder.mesh.dimension,
            residual,
            estimates: Means::new(binder, flux, Selection::Outward(&plan.open))?,
            areas: plan.areas,
            balances: plan.balances,
            outlets: plan.outlets,
            nodes,
        })
    }
}

impl Evaluator for Outflow {
    fn nodes(&self) -> &[u32] {
        &self.nodes
    }

    fn needs_history(&self) -> bool {
        !self.balances.is_empty()
    }

    fn evaluate(&self, moment: &Moment) -> Result<Vec<f64>> {
        let moment = history::checked(moment, self.node_count, self.needs_history())?;
        let entries = self.residual.evaluate(&Fields::present(&moment, self.scheme, &[]))?;
        let estimates = self.estimates.evaluate(&moment)?;
        let mut flows: Vec<f64> =
            self.areas.iter().enumerate().map(|(share, area)| area * estimates[share / self.corners]).collect();

        // The initial state solves no equation, so the estimates stand at step 0.
        let balances = if moment.past.is_empty() { &[][..] } else { &self.balances };
        for Balance { slots, known, unknown } in balances {
            let into_elements: f64 = slots.iter().map(|&slot| entries[slot]).sum();
            let through_faces: f64 = known.iter().chain(unknown).map(|&share| flows[share]).sum();
            let area: f64 = unknown.iter().map(|&share| self.areas[share]).sum();
            if area > 0.0 {
                for &share in unknown {
                    flows[share] -= (into_elements + through_faces) * self.areas[share] / area;
                }
            }
        }
        let mean = |outlet: &Outlet| match *outlet {
            Outlet::Closed => 0.0,
            Outlet::Given { first_slot, area } => entries[first_slot..][..self.corners].iter().sum::<f64>() / area,
            Outlet::Balanced { first_share, area } => flows[first_share..][..self.corners].iter().sum::<f64>() / area,
        };
        Ok(self.outlets.iter().map(mean).collect())
    }
}
