//! The borrowing form of [`Model`].

use std::marker::PhantomData;
use std::path::Path;

use fidelift_engine::{Manifest, Model, Outcome, Settings};
use fidelift_plugin::Result;

/// A saved model, ready to correct runs that were never solved finely. [`Model`] does the same and more, and borrows
/// nothing.
///
/// ```no_run
/// use fidelift::{Predictor, Registry, Settings};
///
/// let settings = Settings::new(Registry::discover(&[])?);
/// let predictor = Predictor::open("out/heat-sink-family/model.fidelift".as_ref(), &settings)?;
/// let mut manifest = predictor.manifest();
/// manifest.set("parameters.ramp=0.3")?;
/// let outcome = predictor.predict(&manifest)?;
/// # Ok::<(), fidelift_plugin::Error>(())
/// ```
pub struct Predictor<'a> {
    model: Model,
    settings: PhantomData<&'a Settings>,
}

impl<'a> Predictor<'a> {
    /// Reads a model file, or the one in an output folder.
    pub fn open(path: &Path, settings: &'a Settings) -> Result<Self> {
        Ok(Self { model: Model::open(path, settings)?, settings: PhantomData })
    }

    /// The coarse problem that the model holds, to change and pass to [`Predictor::predict`].
    pub fn manifest(&self) -> Manifest {
        self.model.manifest()
    }

    /// Solves or reads the coarse run, and corrects it.
    pub fn predict(&self, manifest: &Manifest) -> Result<Outcome> {
        self.model.predict(manifest)
    }
}
