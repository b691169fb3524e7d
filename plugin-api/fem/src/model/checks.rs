//! The mistakes that can be found without solving.

use fidelift_numerics::sets::DisjointSets;
use fidelift_plugin::{Error, Problem, Result};

use super::{Model, slack};
use crate::assembly::LEAST_FLUX_DENSITY;
use crate::expression::Variables;
use crate::simplex::measure;
use crate::term::{Form, Term, short, short_point};
use crate::{Equation, Solver};

/// About how often a coefficient of both space and time is tried. Assembly checks every value that is used.
const SAMPLES: usize = 200_000;

pub(super) fn settings(equation: &Equation, problem: &Problem) -> Result<()> {
    let (mesh, iteration) = (problem.mesh, equation.iteration);
    if !(problem.step > 0.0 && equation.scheme.weights(problem.step).iter().all(|weight| weight.is_finite())) {
        return Err(Error::input(format!("the time step is {}", short(problem.step))).help("give a larger one"));
    }
    if !(1..=3).contains(&mesh.dimension) || mesh.cells.is_empty() {
        return Err(Error::input(format!("{} has no lines, triangles or tetrahedra", mesh.name)));
    }
    if let Some(cell) =
        mesh.cells.chunks_exact(mesh.dimension + 1).find(|cell| !measure(&mesh.points, cell).is_normal())
    {
        let place = short_point(mesh.points[cell[0] as usize]);
        return Err(Error::input(format!("{} has a flat cell at {place}", mesh.name)).help("mesh the domain again"));
    }
    if equation.solver == Solver::Umfpack && !cfg!(feature = "umfpack") {
        return Err(Error::input("this plugin was built without the solver umfpack").at("solver").help(
            "install SuiteSparse (libsuitesparse-dev) and build with --features fidelift-fem/umfpack, or use \"direct\"",
        ));
    }
    if !(1e-15..1.0).contains(&iteration.tolerance) {
        return Err(Error::input("the tolerance must be between 1e-15 and 1").under(&["nonlinear", "tolerance"]));
    }
    if !(1..=100_000).contains(&iteration.iterations) {
        return Err(Error::input("the iterations must number 1 to 100000").under(&["nonlinear", "iterations"]));
    }
    if equation.axisymmetric { half_section(problem).map_err(|error| error.at("axisymmetric")) } else { Ok(()) }
}

fn half_section(problem: &Problem) -> Result<()> {
    let (mesh, slack) = (problem.mesh, slack(problem.mesh));
    let [low, high] = mesh.bounds();
    let fault = if low[0] < -slack {
        format!("reaches x = {}, a negative radius", short(low[0]))
    } else if high[0] <= slack {
        "lies on the axis".to_owned()
    } else if (1..3).all(|axis| high[axis] - low[axis] > slack) {
        "does not lie in the x-y plane".to_owned()
    } else {
        return Ok(());
    };
    Err(Error::input(format!("{} {fault}", mesh.name)).help("mesh half the section, in 2D, with x ≥ 0 as the radius"))
}

/// Tries each coefficient everywhere at the first step, and at a sample of places at the later ones.
pub(super) fn values(model: &Model, equation: &Equation, problem: &Problem) -> Result<()> {
    let first = if equation.scheme.is_midpoint() { 0 } else { 1 };
    for term in model.terms.iter().chain(&model.fixed) {
        let (variables, elements) = (term.variables(), term.elements.chunks_exact(term.corners));
        let rule = term.rule(model.space.axisymmetric);
        // Only the first step's state is known.
        let timed = variables.any(Variables::TIME) && !variables.any(Variables::STATE);
        let steps = if timed { problem.steps.max(1) } else { 1 };
        let start = if matches!(term.form, Form::Load) && term.corners > 1 { first } else { 1 };
        let sparse = (elements.len() * rule.len()).saturating_mul(steps).div_ceil(SAMPLES).max(1);
        for step in (start..=steps).step_by(steps.div_ceil(10 * SAMPLES)) {
            let stride = match variables.any(Variables::SPACE | Variables::FIELD) {
                false => usize::MAX,
                true if step == 1 => 1,
                true => sparse,
            };
            for nodes in elements.clone().step_by(stride) {
                for (at, _) in rule {
                    term.evaluate(&variables_at(model, nodes, at, step as f64 * problem.step))?;
                }
            }
        }
    }
    Ok(())
}

fn variables_at(model: &Model, nodes: &[u32], at: &[f64; 4], time: f64) -> [f64; 6] {
    let mean =
        |value: &dyn Fn(usize) -> f64| nodes.iter().zip(at).map(|(&node, share)| share * value(node as usize)).sum();
    let [x, y, z] = [0, 1, 2].map(|axis| mean(&|node| model.space.points[node][axis]));
    [x, y, z, time, mean(&|node| model.initial[node]), LEAST_FLUX_DENSITY]
}

/// Refuses a problem in which some connected part could take on any constant.
pub(super) fn uniqueness(model: &Model, equation: &Equation, problem: &Problem) -> Result<()> {
    let mut parts = DisjointSets::new(model.initial.len() + 1);
    let ground = model.initial.len() as u32;
    model.fixed.iter().flat_map(|term| &term.elements).for_each(|&node| parts.join(node, ground));
    for term in &model.terms {
        let grounds = match term.form {
            Form::Load if !term.variables().any(Variables::FIELD) => continue,
            Form::Curl => model.space.axisymmetric,
            Form::Diffusion | Form::Propagation | Form::Vector(_) => false,
            Form::Mass | Form::Scalar(_) | Form::Load => true,
        };
        for nodes in term.elements.chunks_exact(term.corners).filter(|nodes| acts(model, term, nodes, problem.step)) {
            nodes.iter().for_each(|&node| parts.join(node, if grounds { ground } else { nodes[0] }));
        }
    }
    let Some(loose) = (0..ground).find(|&node| parts.root(node) != ground) else { return Ok(()) };
    let mass = equation.terms.iter().find(|term| term.order > 0).map_or("mass", |term| term.key);
    let place = short_point(model.space.points[loose as usize]);
    Err(Error::input(format!("the field is not determined in the part of {} around {place}", problem.mesh.name))
        .at("boundaries")
        .help(format!("give that part a boundary with a value, or a {mass} above 0")))
}

/// Whether a term's coefficient is other than zero somewhere in an element.
fn acts(model: &Model, term: &Term, nodes: &[u32], time: f64) -> bool {
    let variables = term.variables();
    variables == Variables::NONE
        || variables.any(Variables::STATE)
        || term.rule(model.space.axisymmetric).iter().any(|(at, _)| {
            let here = variables_at(model, nodes, at, time);
            term.coefficient.iter().any(|component| component.value(&here) != 0.0)
        })
}
