//! The contract of a projector.

use super::meshes::{in_each_dimension, unit};
use super::{REPEATS, Verdict, WORKS, close, require};
use crate::{Coverage, Projector, Transfer};

const CONSTANTS: &str = "constants are projected exactly";
const COVERS: &str = "a mesh of the same domain is covered";

pub fn check(verdict: &mut Verdict, projector: &dyn Projector) -> Option<()> {
    // From fine to coarse, and back as a corrected field is lifted.
    for divisions in [[5, 3], [2, 5]] {
        let built = in_each_dimension(verdict, |dimension| {
            let [source, target] = divisions.map(|divisions| unit(dimension, divisions));
            let operator = projector.build(&Transfer::new(&source, &target))?;
            Ok((source, target, operator))
        })?;
        for (source, target, operator) in built {
            let field: Vec<_> = source.points.iter().map(|[x, y, z]| (3.0 * x).sin() + y * y - z).collect();
            let projected = verdict.rule(WORKS, || operator.apply(&field))?;
            verdict.values("a projected field", &projected, target.node_count())?;
            verdict.rule(CONSTANTS, || {
                let constant = operator.apply(&vec![-2.5; source.node_count()])?;
                close("a projected constant", &constant, &vec![-2.5; target.node_count()], 1e-10)
            });
            verdict.rule(COVERS, || {
                let Coverage { share, filled } = operator.coverage();
                require((share - 1.0).abs() < 1e-6 && filled == 0, || {
                    format!("the covered share is {share}, with {filled} nodes outside it")
                })
            });
            verdict.rule(REPEATS, || {
                let again = projector.build(&Transfer::new(&source, &target))?.apply(&field)?;
                close("a second projection", &again, &projected, 0.0)
            });
        }
    }
    Some(())
}
