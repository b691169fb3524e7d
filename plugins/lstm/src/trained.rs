//! A trained network: predicting, saving and restoring.
//!
//! Saved, it is a version byte, a line of JSON, and its matrices as little-endian `f32`.

use fidelift_plugin::{Error, Result, Run, Series, Summary, Trained};
use serde::{Deserialize, Serialize};

use crate::coding::Coding;
use crate::matrix::{Matrix, workers};
use crate::network::Architecture;
use crate::options::{MAX_WIDTH, MAX_WINDOW};
use crate::pass::Pass;

const VERSION: u8 = 1;

pub struct Model {
    pub coding: Coding,
    pub network: Architecture,
    pub weights: Vec<Matrix>,
    pub summary: Summary,
}

#[derive(Serialize, Deserialize)]
struct Header {
    network: Architecture,
    width: usize,
    parameters: usize,
    reduced: bool,
    summary: Summary,
}

impl Header {
    /// The shapes of the weights, then of the modes; `None` if they contradict each other.
    fn shapes(&self) -> Option<Vec<[usize; 2]>> {
        let Architecture { window, inputs, hidden, outputs, .. } = self.network;
        let states = inputs.checked_sub(self.parameters)?;
        let sensible = (1..=MAX_WINDOW).contains(&window)
            && [states, inputs, hidden, outputs].iter().all(|count| (1..=MAX_WIDTH).contains(count))
            && if self.reduced { self.width > 0 } else { [states, outputs] == [self.width; 2] };
        let modes = [[states, self.width], [outputs, self.width]].into_iter().filter(|_| self.reduced);
        sensible.then(|| self.network.shapes().into_iter().chain(modes).collect())
    }
}

impl Model {
    pub fn restore(saved: &[u8]) -> Result<Self> {
        match saved.split_first() {
            Some((&version, _)) if version > VERSION => {
                Err(Error::input(format!("the saved network has format {version}, and this plugin reads {VERSION}"))
                    .help("update the plugin, or train again"))
            }
            Some((&VERSION, rest)) if let Some(model) = Self::read(rest) => Ok(model),
            _ => Err(Error::input("the saved network is damaged").help("train it again")),
        }
    }

    fn read(saved: &[u8]) -> Option<Self> {
        let (line, rest) = saved.split_at(saved.iter().position(|&byte| byte == b'\n')? + 1);
        let header: Header = serde_json::from_slice(line).ok()?;
        let (mut words, []) = rest.as_chunks::<4>() else { return None };
        let matrix = |[rows, columns]: [usize; 2]| {
            let own = words.split_off(..rows.checked_mul(columns)?)?;
            let values: Vec<_> = own.iter().map(|&word| f32::from_le_bytes(word)).collect();
            values.iter().all(|value| value.is_finite()).then_some(Matrix { values, rows, columns })
        };
        let mut weights: Vec<_> = header.shapes()?.into_iter().map(matrix).collect::<Option<_>>()?;
        let Header { network, width, parameters, reduced, summary } = header;
        let modes = if reduced { weights.split_off(weights.len() - 2).try_into().ok() } else { None };
        words.is_empty().then_some(Self { coding: Coding { width, parameters, modes }, network, weights, summary })
    }

    fn outputs(&self, run: &Run) -> Matrix {
        let inputs = Matrix::from_tensor(&self.coding.encode_run(run));
        let (window, windows) = (self.network.window, inputs.rows.div_ceil(self.network.window));
        let place = |step: usize| step % window * windows + step / window;
        let mut pass = Pass::new(self.network, windows, None);
        (0..inputs.rows).for_each(|step| pass.inputs.row_mut(place(step)).copy_from_slice(inputs.row(step)));
        pass.forward(&self.weights);
        let values = (0..inputs.rows).flat_map(|step| pass.outputs.row(place(step))).copied().collect();
        Matrix { values, rows: inputs.rows, columns: self.network.outputs }
    }
}

impl Trained for Model {
    fn predict(&self, run: &Run) -> Result<Series> {
        let Coding { width, parameters, .. } = self.coding;
        if run.low.is_empty() || (run.low.width(), run.parameters.len()) != (width, parameters) {
            return Err(Error::input(format!(
                "the network takes states of {width} values with {parameters} parameters, but the run has {} states of {} with {}",
                run.low.len(),
                run.low.width(),
                run.parameters.len()
            )));
        }
        // One thread, so that a restored model gives the very same values.
        let learned = workers(1)?.install(|| self.coding.decode(self.outputs(run)));
        if learned.values().iter().all(|value| value.is_finite()) {
            return Ok(learned);
        }
        Err(Error::failed("the network's output is not finite").help("the run lies far outside those trained on"))
    }

    fn save(&self) -> Result<Vec<u8>> {
        let Coding { width, parameters, ref modes } = self.coding;
        let summary = self.summary.clone();
        let header = Header { network: self.network, width, parameters, reduced: modes.is_some(), summary };
        let mut saved = vec![VERSION];
        serde_json::to_writer(&mut saved, &header).map_err(Error::failed)?;
        saved.push(b'\n');
        for matrix in self.weights.iter().chain(modes.iter().flatten()) {
            saved.extend(matrix.values.iter().flat_map(|value| value.to_le_bytes()));
        }
        Ok(saved)
    }

    fn parameters(&self) -> u64 {
        self.network.parameters() as u64
    }

    fn summary(&self) -> Summary {
        self.summary.clone()
    }
}
