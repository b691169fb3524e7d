//! Anderson's acceleration of an iteration with one kept Jacobian (H. F. Walker and P. Ni, SIAM Journal on Numerical
//! Analysis 49, 2011). How the correction changed over the last moves shows where that Jacobian is wrong.

use super::line_search::Iterate;
use crate::linear::{add_scaled, blend, dot};

/// Later moves are not kept. An iteration that needs more soon gets a new Jacobian.
const MOST_MOVES: usize = 6;

/// For each move, the change of the correction, and that of the corrected state. The former are orthonormal.
#[derive(Default)]
pub(super) struct Acceleration(Vec<[Vec<f64>; 2]>);

impl Acceleration {
    pub fn learn(&mut self, from: &Iterate, to: &Iterate) {
        let mut of_correction = blend(1.0, &to.correction, -1.0, &from.correction);
        let mut of_state = blend(1.0, &to.x, -1.0, &from.x);
        add_scaled(&mut of_state, 1.0, &of_correction);
        let whole = dot(&of_correction, &of_correction);
        for [known, state] in &self.0 {
            let overlap = dot(known, &of_correction);
            add_scaled(&mut of_correction, -overlap, known);
            add_scaled(&mut of_state, -overlap, state);
        }
        let square = dot(&of_correction, &of_correction);
        if square.is_normal() && square > 1e-8 * whole && self.0.len() < MOST_MOVES {
            let scale = square.sqrt().recip();
            self.0.push([of_correction, of_state].map(|it| it.into_iter().map(|value| scale * value).collect()));
        }
    }

    /// The state to try after an iterate. With no moves known, that is the iterate with its correction.
    pub fn next_state(&self, at: &Iterate) -> Vec<f64> {
        let mut x = blend(1.0, &at.x, 1.0, &at.correction);
        for [of_correction, of_state] in &self.0 {
            add_scaled(&mut x, -dot(of_correction, &at.correction), of_state);
        }
        x
    }
}
