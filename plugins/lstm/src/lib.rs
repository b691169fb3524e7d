//! The paper's recurrent network as a sequence model.
//!
//! libtorch does the large products and the factorisations. The forward and the backward pass are
//! written out over buffers that last the whole training, since the recipes take many small steps.

mod adam;
mod basis;
mod cell;
mod coding;
mod kernels;
mod matrix;
mod network;
mod options;
mod pass;
#[cfg(test)]
mod tests;
mod trained;
mod training;

use fidelift_plugin::{Progress, Result, SequenceModel, Shape, Trained, Training};

use crate::options::Lstm;

impl SequenceModel for Lstm {
    fn check(&self, shape: &Shape) -> Result<()> {
        self.check_memory(shape)
    }

    fn train(&self, training: &Training, progress: &mut dyn Progress) -> Result<Box<dyn Trained>> {
        Ok(Box::new(training::train(self, training, progress)?))
    }

    fn restore(&self, saved: &[u8]) -> Result<Box<dyn Trained>> {
        Ok(Box::new(trained::Model::restore(saved)?))
    }
}

fidelift_plugin::export!(model: Lstm);
