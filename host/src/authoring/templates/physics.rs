//! A physics for fidelift.
//!
//! This one couples no nodes. For a PDE, switch `fidelift-fem` on in Cargo.toml: it has assembly,
//! boundaries, solvers and time stepping.

use fidelift_plugin::{Error, PhysicsModel, Plugin, Problem, Result, Stepper};

/// Relaxes from zero towards a profile: du/dt = rate (amplitude cos(x) - u).
#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
struct Options {
    /// How fast the profile is approached, per unit of time.
    #[serde(default = "one")]
    rate: f64,
    /// The profile's height.
    #[serde(default = "one")]
    amplitude: f64,
}

fn one() -> f64 {
    1.0
}

impl Plugin for Options {
    const NAME: &'static str = "{{name}}";

    fn validate(&self) -> Result<()> {
        if self.rate > 0.0 {
            return Ok(());
        }
        Err(Error::input("the rate must be above 0").at("rate"))
    }
}

struct Relaxation {
    state: Vec<f64>,
    profile: Vec<f64>,
    /// The share of the distance to the profile that one step leaves.
    decay: f64,
}

impl PhysicsModel for Options {
    fn start(&self, problem: &Problem) -> Result<Box<dyn Stepper>> {
        let points = &problem.mesh.points;
        Ok(Box::new(Relaxation {
            state: vec![0.0; points.len()],
            profile: points
                .iter()
                .map(|[x, ..]| self.amplitude * x.cos())
                .collect(),
            decay: (-self.rate * problem.step).exp(),
        }))
    }
}

impl Stepper for Relaxation {
    fn advance(&mut self) -> Result<()> {
        for (value, goal) in self.state.iter_mut().zip(&self.profile) {
            *value = goal + self.decay * (*value - goal);
        }
        Ok(())
    }

    fn state(&mut self) -> Result<&[f64]> {
        Ok(&self.state)
    }
}

fidelift_plugin::export!(physics: Options);

#[cfg(test)]
mod tests {
    use super::*;
    use fidelift_plugin::{Factory, Mesh, verify};

    #[test]
    fn keeps_the_contract() -> Result<()> {
        verify(&Factory::physics::<Options>("test"), &serde_json::json!({})).result()
    }

    #[test]
    fn goes_half_way_in_a_half_life() -> Result<()> {
        let mesh = Mesh::new(1, vec![[0.0; 3], [1.0, 0.0, 0.0]], vec![0, 1]);
        let options = Options {
            rate: 2f64.ln(),
            amplitude: 4.0,
        };
        let mut stepper = options.start(&Problem::new(&mesh, 1.0, 1))?;
        stepper.advance()?;
        insta::assert_snapshot!(format!("{:.3?}", stepper.state()?), @"[2.000, 1.081]");
        Ok(())
    }
}
