//! Between nodal values and what the network reads and writes.

use fidelift_plugin::{Example, Run, Series};
use rand_chacha::ChaCha8Rng;
use tch::{Device, Kind, Tensor};

use crate::basis::{leading, tensor};
use crate::matrix::Matrix;

pub struct Coding {
    /// The values in a state.
    pub width: usize,
    /// How many parameters a run has. The network reads them beside each state.
    pub parameters: usize,
    /// Orthonormal modes of the coarse states and of the discrepancy, if the basis is reduced.
    pub modes: Option<[Matrix; 2]>,
}

impl Coding {
    pub fn fit(examples: &[Example], basis: Option<usize>, random: &mut ChaCha8Rng) -> Self {
        let width = examples[0].run.low.width();
        let modes = basis.map(|limit| {
            let low = examples.iter().map(|example| tensor(example.run.low.values(), width));
            let targets = examples.iter().map(|example| {
                let mean = tensor(example.targets.mean().values(), width);
                example.targets.weights().map_or(mean.shallow_clone(), |weights| mean * tensor(weights, 1))
            });
            let mut modes =
                |runs: Vec<Tensor>| Matrix::from_tensor(&leading(&Tensor::cat(&runs, 0), limit, random).vectors);
            [modes(low.collect()), modes(targets.collect())]
        });
        Self { width, parameters: examples[0].run.parameters.len(), modes }
    }

    pub fn inputs(&self) -> usize {
        self.modes.as_ref().map_or(self.width, |[low, _]| low.rows) + self.parameters
    }

    pub fn outputs(&self) -> usize {
        self.modes.as_ref().map_or(self.width, |[_, discrepancy]| discrepancy.rows)
    }

    /// Gives the coefficients of `modes` the mean square that the nodal values have.
    fn scale(&self, modes: &Matrix) -> f64 {
        (modes.rows as f64 / self.width as f64).sqrt()
    }

    /// A row for each step: the state, the run's parameters, and a 1 that carries the biases.
    pub fn encode_run(&self, run: &Run) -> Tensor {
        let mut states = tensor(run.low.values(), self.width);
        if let Some([modes, _]) = &self.modes {
            let vectors = Tensor::from_slice(&modes.values).view([-1, self.width as i64]).to_kind(Kind::Double);
            states = states.mm(&vectors.tr()) * self.scale(modes);
        }
        let [steps, width] = [0, 1].map(|axis| states.size()[axis]);
        // A few parameters would be drowned by many nodes, so together they weigh about a tenth.
        let emphasis = (width as f64 / (4 * self.parameters.max(1)) as f64).sqrt().max(1.0);
        let constants: Vec<f64> = run.parameters.iter().map(|value| value * emphasis).chain([1.0]).collect();
        let constants = Tensor::ones([steps, 1], (Kind::Double, Device::Cpu)) * tensor(&constants, constants.len());
        Tensor::cat(&[states, constants], 1)
    }

    /// Puts discrepancies, state after state, into the rows of `out` from `start` on.
    pub fn encode_targets(&self, values: &[f64], out: &mut Matrix, start: usize) {
        let rows = values.len() / self.width;
        let out = out.part_mut(start..start + rows);
        let Some([_, modes]) = &self.modes else {
            return out.values.iter_mut().zip(values).for_each(|(out, &value)| *out = value as f32);
        };
        let scale = self.scale(modes);
        let scaled =
            Matrix { values: values.iter().map(|value| (value * scale) as f32).collect(), rows, columns: self.width };
        out.set_product(scaled.all(), modes.all().transposed());
    }

    /// The nodal values of the network's outputs.
    pub fn decode(&self, outputs: Matrix) -> Series {
        let (nodal, scale) = match &self.modes {
            None => (outputs, 1.0),
            Some([_, modes]) => {
                let mut nodal = Matrix::zeros(outputs.rows, self.width);
                nodal.all_mut().set_product(outputs.all(), modes.all());
                (nodal, self.scale(modes).recip())
            }
        };
        Series::new(nodal.values.into_iter().map(|value| f64::from(value) * scale).collect(), self.width)
    }
}
