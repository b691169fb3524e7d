//! The contract of a physics' derived quantities.

use super::{Verdict, WORKS, close, require};
use crate::{Derived, Evaluator, Face, Mesh, Moment, PhysicsModel, Problem, Result, Selection};

const DECLARED: &str = "each quantity has a plain name of its own and a description";
const READS: &str = "a quantity reads only the nodes and the states that it names";
const STATELESS: &str = "a quantity does not depend on which moments were asked for before";
const LOCAL: &str = "a cell's quantity does not depend on which other cells are selected";

/// `run` holds the problem's states, from step 0 on.
pub fn check(
    verdict: &mut Verdict,
    physics: &dyn PhysicsModel,
    quantities: &[Derived],
    problem: &Problem,
    run: &[Vec<f64>],
) -> Option<()> {
    let mesh = problem.mesh;
    let run = Run { step: problem.step, nodes: mesh.node_count(), states: &varied(run) };
    let all: Vec<u32> = (0..mesh.cell_count() as u32).collect();
    let faces = faces_on_left(mesh);
    for quantity in quantities {
        verdict.rule(DECLARED, || is_declared(quantity, quantities))?;
        let mut selections = vec![Selection::Cells(&all), Selection::Cells(&all[all.len() - 1..])];
        selections.push(Selection::Faces(&faces));
        if quantity.is_vector {
            selections.push(Selection::Outward(&faces));
        }
        let mut found = Vec::new();
        for selection in selections {
            let evaluator = verdict.rule(WORKS, || physics.evaluator(problem, &quantity.name, selection))?;
            let what = format!("the quantity {}", quantity.name);
            found.push(check_evaluator(verdict, &what, evaluator.as_ref(), selection.value_count(quantity), &run)?);
        }
        let (among_all, alone) = (&found[0][found[0].len() - found[1].len()..], &found[1]);
        let size = among_all.iter().fold(0.0, |size, value| value.abs().max(size));
        verdict.rule(LOCAL, || close(&format!("{} in one cell", quantity.name), alone, among_all, 1e-6 * size))?;
    }
    Some(())
}

fn is_declared(quantity: &Derived, all: &[Derived]) -> Result<()> {
    let name = &quantity.name;
    let is_plain = !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    require(is_plain, || format!("\"{name}\" is not made of letters, digits, - and _"))?;
    require(all.iter().filter(|other| other.name == *name).count() == 1, || format!("{name} is declared twice"))?;
    require(!quantity.description.trim().is_empty(), || format!("{name} has no description"))
}

/// Gives the values at the last step.
fn check_evaluator(
    verdict: &mut Verdict,
    what: &str,
    evaluator: &dyn Evaluator,
    count: usize,
    run: &Run,
) -> Option<Vec<f64>> {
    let last = run.states.len() - 1;
    let at_last = verdict.rule(WORKS, || run.evaluate(evaluator, last, true))?;
    verdict.values(what, &at_last, count)?;
    for step in 0..last {
        let values = verdict.rule(WORKS, || run.evaluate(evaluator, step, true))?;
        verdict.values(&format!("{what} at step {step}"), &values, count)?;
    }
    verdict.rule(STATELESS, || close(what, &run.evaluate(evaluator, last, true)?, &at_last, 0.0))?;
    verdict.rule(READS, || {
        let nodes = evaluator.nodes();
        let is_sound = nodes.is_sorted_by(|a, b| a < b) && nodes.iter().all(|&node| (node as usize) < run.nodes);
        require(is_sound, || format!("{what} names nodes that are not ascending, or not in the mesh"))?;
        let masked = Run { states: &run.only_at(nodes), ..*run };
        close(what, &masked.evaluate(evaluator, last, evaluator.needs_history())?, &at_last, 0.0)
    })?;
    Some(at_last)
}

/// The states, made to differ from node to node and from step to step, since a sample problem may stay at rest.
fn varied(run: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let vary = |(step, state): (usize, &Vec<f64>)| {
        let change = |index: usize| 1e-3 * ((1 + step) * (1 + index % 7)) as f64;
        state.iter().enumerate().map(|(index, value)| value + change(index)).collect()
    };
    run.iter().enumerate().map(vary).collect()
}

fn faces_on_left(mesh: &Mesh) -> Vec<Face> {
    let faces_of = |cell| (0..=mesh.dimension as u32).map(move |opposite| Face { cell, opposite });
    let faces = (0..mesh.cell_count() as u32).flat_map(faces_of);
    faces.filter(|face| face.nodes(mesh).all(|node| mesh.points[node as usize][0] == 0.0)).collect()
}

struct Run<'a> {
    step: f64,
    nodes: usize,
    states: &'a [Vec<f64>],
}

impl Run<'_> {
    fn evaluate(&self, evaluator: &dyn Evaluator, step: usize, with_history: bool) -> Result<Vec<f64>> {
        let timed = |step: usize| (step as f64 * self.step, self.states[step].as_slice());
        let (time, state) = timed(step);
        if !with_history {
            return evaluator.evaluate(&Moment::first(time, state));
        }
        let past: Vec<_> = (0..step).rev().take(2).map(timed).collect();
        evaluator.evaluate(&Moment { time, state, past: &past, initial: &self.states[0] })
    }

    /// The states, with other numbers at all but these nodes.
    fn only_at(&self, nodes: &[u32]) -> Vec<Vec<f64>> {
        let mut states = self.states.to_vec();
        for state in &mut states {
            let components = state.len() / self.nodes;
            for (node, values) in (0..).zip(state.chunks_mut(components)) {
                if nodes.binary_search(&node).is_err() {
                    values.fill(-12345.0);
                }
            }
        }
        states
    }
}
