//! A projector for fidelift.
//!
//! This one compares all pairs of nodes. For large meshes, switch `fidelift-fem` on in Cargo.toml
//! and use its `Locator`.

use fidelift_plugin::{Coverage, Error, Operator, Plugin, Projector, Result, Transfer};

/// Gives each node the mean of the source mesh's nearest nodes.
#[derive(serde::Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
struct Options {
    /// How many nodes the mean is taken over.
    #[serde(default = "one")]
    neighbours: usize,
}

fn one() -> usize {
    1
}

impl Plugin for Options {
    const NAME: &'static str = "{{name}}";

    fn validate(&self) -> Result<()> {
        if self.neighbours > 0 {
            return Ok(());
        }
        Err(Error::input("at least 1 neighbour is needed").at("neighbours"))
    }
}

struct Nearest {
    /// The source nodes of each target node.
    neighbours: Vec<Vec<usize>>,
    coverage: Coverage,
}

impl Projector for Options {
    fn build(&self, transfer: &Transfer) -> Result<Box<dyn Operator>> {
        let (source, target) = (&transfer.source.points, &transfer.target.points);
        let count = self.neighbours.min(source.len());
        let nearest = |point: &[f64; 3]| {
            let distance = |node: usize| -> f64 {
                (0..3)
                    .map(|axis| (source[node][axis] - point[axis]).powi(2))
                    .sum()
            };
            let mut nodes: Vec<usize> = (0..source.len()).collect();
            nodes.select_nth_unstable_by(count - 1, |&a, &b| distance(a).total_cmp(&distance(b)));
            nodes[..count].to_vec()
        };

        // A rough measure of coverage: the share of nodes within the source's bounding box.
        let [low, high] = transfer.source.bounds();
        let slack = 1e-9 * (0..3).map(|axis| high[axis] - low[axis]).sum::<f64>();
        let outside = |point: &&[f64; 3]| {
            (0..3).any(|axis| point[axis] < low[axis] - slack || point[axis] > high[axis] + slack)
        };
        let filled = target.iter().filter(outside).count();
        Ok(Box::new(Nearest {
            neighbours: target.iter().map(nearest).collect(),
            coverage: Coverage::new(1.0 - filled as f64 / target.len() as f64, filled),
        }))
    }
}

impl Operator for Nearest {
    fn apply(&self, source: &[f64]) -> Result<Vec<f64>> {
        let mean = |nodes: &Vec<usize>| {
            nodes.iter().map(|&node| source[node]).sum::<f64>() / nodes.len() as f64
        };
        Ok(self.neighbours.iter().map(mean).collect())
    }

    fn coverage(&self) -> Coverage {
        self.coverage
    }
}

fidelift_plugin::export!(projector: Options);

#[cfg(test)]
mod tests {
    use super::*;
    use fidelift_plugin::{Factory, Mesh, verify};

    #[test]
    fn keeps_the_contract() -> Result<()> {
        verify(
            &Factory::projector::<Options>("test"),
            &serde_json::json!({}),
        )
        .result()
    }

    #[test]
    fn averages_the_nearest_nodes() -> Result<()> {
        let on_axis = |x| [x, 0.0, 0.0];
        let source = Mesh::new(1, [0.0, 0.5, 1.0].map(on_axis).into(), vec![0, 1, 1, 2]);
        let target = Mesh::new(1, [0.1, 0.9].map(on_axis).into(), vec![0, 1]);
        let operator = Options { neighbours: 2 }.build(&Transfer::new(&source, &target))?;
        let projected = operator.apply(&[1.0, 2.0, 4.0])?;
        insta::assert_snapshot!(format!("{projected:.3?}"), @"[1.500, 3.000]");
        Ok(())
    }
}
