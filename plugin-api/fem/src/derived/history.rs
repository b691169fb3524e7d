//! The field and its rate at a moment, as the time-stepping scheme sees them.

use fidelift_plugin::{Error, Moment, Result};

use crate::time::Scheme;

/// The states of a moment, and how they combine.
pub(super) struct Fields<'a> {
    pub moment: Moment<'a>,
    /// When the coefficients are taken.
    pub time: f64,
    /// Whether the field is the mean of the present state and the one before.
    is_midpoint: bool,
    /// ∂u/∂t = Σ weight (state − earlier state) + share × initial velocity
    pub differences: Vec<(f64, &'a [f64])>,
    velocity_share: f64,
    /// The initial velocity; empty in a first-order equation, which is at rest before step 0.
    velocity: &'a [f64],
}

impl<'a> Fields<'a> {
    /// The present state, with the scheme's own difference for its rate.
    ///
    /// Newmark's velocity takes all earlier states, so the second-order backward difference stands for it.
    pub fn present(moment: &Moment<'a>, scheme: Scheme, velocity: &'a [f64]) -> Self {
        let is_second_order = matches!(scheme, Scheme::Bdf2 | Scheme::Newmark);
        let (differences, velocity_share) = match *moment.past {
            [] => (Vec::new(), 1.0),
            // The trapezoidal rule: v₁ + v₀ = 2 (u₁ − u₀) / Δt.
            [(0.0, first)] if scheme == Scheme::Newmark => (vec![(2.0 / moment.time, first)], -1.0),
            // The slope of the parabola through three states, at the last of them.
            [(last_time, last), (older_time, older), ..] if is_second_order => {
                let [near, far] = [moment.time - last_time, moment.time - older_time];
                (vec![(far / (near * (far - near)), last), (-near / (far * (far - near)), older)], 0.0)
            }
            [(last_time, last), ..] => (vec![(1.0 / (moment.time - last_time), last)], 0.0),
        };
        Self { moment: *moment, time: moment.time, is_midpoint: false, differences, velocity_share, velocity }
    }

    /// The middle of the last step, which the trapezoidal rule solves for.
    pub fn midpoint(moment: &Moment<'a>, velocity: &'a [f64]) -> Self {
        let present = Self::present(moment, Scheme::Backward, velocity);
        match moment.past.first() {
            Some((last_time, _)) => Self { time: last_time.midpoint(moment.time), is_midpoint: true, ..present },
            None => present,
        }
    }

    pub fn value(&self, node: usize) -> f64 {
        let present = self.moment.state[node];
        if self.is_midpoint { present.midpoint(self.moment.past[0].1[node]) } else { present }
    }

    pub fn rate(&self, node: usize) -> f64 {
        let present = self.moment.state[node];
        let change: f64 = self.differences.iter().map(|(weight, earlier)| weight * (present - earlier[node])).sum();
        change + self.velocity.get(node).map_or(0.0, |velocity| self.velocity_share * velocity)
    }
}

/// The part of a moment that an evaluator may read, if that has one value for each node and goes back in time.
pub(super) fn checked<'a>(moment: &Moment<'a>, nodes: usize, needs_history: bool) -> Result<Moment<'a>> {
    let moment = if needs_history { *moment } else { Moment::first(moment.time, moment.state) };
    let mut states = moment.past.iter().map(|(_, state)| *state).chain([moment.state, moment.initial]);
    if let Some(state) = states.find(|state| state.len() != nodes) {
        return Err(Error::input(format!("a state has {} values for {nodes} nodes", state.len()))
            .help("the quantities of this physics need a scalar field"));
    }
    let times = [moment.time].into_iter().chain(moment.past.iter().map(|(time, _)| *time));
    if !times.is_sorted_by(|later, earlier| later > earlier) {
        return Err(Error::failed(format!("the states before t = {} do not go back in time", moment.time)));
    }
    Ok(moment)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_second_order_rate_is_exact_for_a_parabola_at_uneven_times() {
        let [now, last, older] = [1.0, 0.9, 0.4].map(|time: f64| [3.0 * time * time - time]);
        let moment = Moment { time: 1.0, state: &now, past: &[(0.9, &last), (0.4, &older)], initial: &[0.0] };
        assert!((Fields::present(&moment, Scheme::Bdf2, &[]).rate(0) - 5.0).abs() < 1e-13);
        assert!((Fields::present(&moment, Scheme::Euler, &[]).rate(0) - 4.7).abs() < 1e-13);
    }
}
