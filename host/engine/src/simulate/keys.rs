//! The keys under which a fine run is cached. They cover all that decides the run, and nothing else.

use fidelift_plugin::{Error, Kind, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::source::{Identity, source_of};
use crate::case::{Case, High, Inputs};
use crate::registry::Registry;
use crate::support::Key;

#[derive(Clone, Serialize, Deserialize)]
pub struct Keys {
    /// Of the states on the fine mesh.
    pub states: Key,
    pub projected: Key,
    /// Of the norms and the probes.
    pub readings: Key,
    /// The hashes of the physics' and the projector's libraries. An author changes the code more often than the version.
    code: [String; 2],
    /// The files that the options of those two name.
    inputs: [Inputs; 2],
}

impl Keys {
    /// `None` if the run's source has no identity, or its projector no library.
    pub fn of(registry: &Registry, case: &Case, high: &High) -> Option<Self> {
        let Identity { code, problem, inputs } = source_of(&high.fidelity).identity(registry)?;
        let code = [code, projector_code(registry, high)?];
        let inputs = [inputs, high.projector_inputs.clone()];
        // With no files, a key is the one that release 1.0.0 gave the same run.
        let key = |mut parts: Vec<Value>, inputs: &Inputs| {
            parts.extend(inputs.digests().into_iter().map(Value::from));
            Key::of(parts.into())
        };
        let states = key(vec![json!(code[0]), problem], &inputs[0]);
        let projection =
            vec![json!(states), json!(code[1]), json!(high.projector), json!(case.low.cached_mesh.digest())];
        Some(Self {
            projected: key(projection, &inputs[1]),
            readings: Key::of(json!([states, "readings", case.low.probes_identity()])),
            states,
            code,
            inputs,
        })
    }

    /// Refuses a run whose plugins or files are no longer those that the keys were made from.
    pub fn check(&self, registry: &Registry, high: &High) -> Result<()> {
        let source_code = source_of(&high.fidelity).identity(registry).map(|identity| identity.code);
        if [source_code, projector_code(registry, high)] != self.code.clone().map(Some) {
            return Err(Error::failed("a plugin's library has changed since the run began"));
        }
        match self.inputs.iter().find_map(Inputs::changed) {
            Some(path) => Err(Error::failed(format!("{} has changed since the run began", path.display()))),
            None => Ok(()),
        }
    }
}

fn projector_code(registry: &Registry, high: &High) -> Option<String> {
    registry.fingerprint(Kind::Projector, &high.projector.plugin)
}
