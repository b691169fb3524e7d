//! The physics `eddy-current`.

use fidelift_fem::{Coefficient, Condition, Density, Equation, FirstOrder, Iteration, PointSource, Sample, Solver};
use fidelift_plugin::{Derived, Error, Evaluator, PhysicsModel, Plugin, Problem, Result, Selection, Stepper};

/// Eddy currents in a section: σ ∂u/∂t − ∇·(ν∇u) = j, where u is the vector potential across the section.
#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
struct EddyCurrent {
    /// σ, the electric conductivity. It may be 0.
    conductivity: Coefficient,
    /// ν = 1 / μ. It may depend on the flux density `b`; "bh(NAME)" takes it from a curve of points [B, H].
    reluctivity: Coefficient,
    /// j, the imposed current density.
    #[serde(default)]
    current_density: Coefficient,
    /// Currents in thin wires, or in rings if the problem is axisymmetric.
    #[serde(default)]
    point_sources: Vec<PointSource>,
    /// A constant value makes a flux line, and a flux is a surface current. The field meets other boundaries at
    /// right angles.
    #[serde(default)]
    boundaries: Vec<Condition>,
    /// The potential at step 0.
    #[serde(default)]
    initial: Coefficient,
    /// Whether the mesh is half the section of a body of revolution, with x as the radius. Then u is the azimuthal
    /// potential, which is 0 on the axis.
    #[serde(default)]
    axisymmetric: bool,
    /// The time stepping.
    #[serde(default)]
    scheme: FirstOrder,
    /// How to solve the linear systems.
    #[serde(default)]
    solver: Solver,
    /// When to stop iterating, if the reluctivity depends on `b`.
    #[serde(default)]
    nonlinear: Iteration,
}

const QUANTITIES: &[Density] = &[
    Density::vector("b", "The magnetic flux density.", |at| at.curl()),
    Density::scalar("eddy_current", "The induced current density, −σ ∂u/∂t.", eddy_current).with_history(),
    Density::scalar("loss", "The power per volume of the eddy currents, σ (∂u/∂t)².", loss).with_history(),
    Density::field_energy("energy", "The magnetic energy per volume, ∫ H dB."),
];

fn eddy_current(at: &Sample) -> f64 {
    -at.coefficient("conductivity") * at.rate()
}

fn loss(at: &Sample) -> f64 {
    at.coefficient("conductivity") * at.rate().powi(2)
}

impl EddyCurrent {
    fn equation(&self, problem: &Problem) -> Result<Equation<'_>> {
        if problem.mesh.dimension == 3 {
            return Err(Error::input(format!("eddy currents need a 2D mesh, and {} is 3D", problem.mesh.name))
                .at("plugin")
                .help("3D takes edge elements, which this plugin lacks; mesh a plane or an axisymmetric section"));
        }
        Ok(Equation::first_order(self.scheme)
            .mass("conductivity", &self.conductivity)
            .curl_curl("reluctivity", &self.reluctivity)
            .source("current_density", &self.current_density)
            .point_sources(&self.point_sources)
            .boundaries(&self.boundaries)
            .initial(&self.initial)
            .axisymmetric(self.axisymmetric)
            .solver(self.solver)
            .nonlinear(self.nonlinear)
            .quantities(QUANTITIES))
    }
}

impl Plugin for EddyCurrent {
    const NAME: &'static str = "eddy-current";
    const USES_ONLY_OPTIONS: bool = true;

    fn quantities() -> Vec<Derived> {
        Density::declare(QUANTITIES)
    }
}

impl PhysicsModel for EddyCurrent {
    fn check(&self, problem: &Problem) -> Result<()> {
        self.equation(problem)?.check(problem)
    }

    fn start(&self, problem: &Problem) -> Result<Box<dyn Stepper>> {
        self.equation(problem)?.start(problem)
    }

    fn evaluator(&self, problem: &Problem, quantity: &str, selection: Selection) -> Result<Box<dyn Evaluator>> {
        self.equation(problem)?.evaluator(problem, quantity, selection)
    }

    fn is_axisymmetric(&self) -> bool {
        self.axisymmetric
    }
}

fidelift_plugin::export!(physics: EddyCurrent);
