use abi_stable::sabi_trait;
use abi_stable::sabi_trait::TD_Opaque;
use abi_stable::std_types::{RBox, RSlice, RStr, RString, RVec};
use serde::{Deserialize, Serialize};

use super::data::{FfiMesh, from_json, to_json};
use super::guard::{Guarded, Reply, reply};
use super::{Exported, Imported};
use crate::{Coverage, Operator, Projector, Result, Transfer};

pub type ProjectorBox = FfiProjector_TO<'static, RBox<()>>;
type OperatorBox = FfiOperator_TO<'static, RBox<()>>;

#[sabi_trait]
pub trait FfiProjector: Send + Sync {
    #[sabi(last_prefix_field)]
    fn build(&self, source: FfiMesh<'_>, target: FfiMesh<'_>, settings: RStr<'_>) -> Reply<OperatorBox>;
}

#[sabi_trait]
pub trait FfiOperator: Send + Sync {
    fn apply(&self, source: RSlice<'_, f64>) -> Reply<RVec<f64>>;
    #[sabi(last_prefix_field)]
    fn coverage(&self) -> Reply<RString>;
}

/// A [`Transfer`] but for its meshes.
#[derive(Serialize, Deserialize)]
struct Settings {
    threads: usize,
}

impl FfiProjector for Exported<Guarded<dyn Projector>> {
    fn build(&self, source: FfiMesh<'_>, target: FfiMesh<'_>, settings: RStr<'_>) -> Reply<OperatorBox> {
        reply(|| {
            let Settings { threads } = from_json(&settings)?;
            let operator = self.0.build(&Transfer { source: &source.into(), target: &target.into(), threads })?;
            Ok(OperatorBox::from_value(Exported(Guarded::new(operator)), TD_Opaque))
        })
    }
}

impl FfiOperator for Exported<Guarded<dyn Operator>> {
    fn apply(&self, source: RSlice<'_, f64>) -> Reply<RVec<f64>> {
        reply(|| self.0.apply(&source).map(Into::into))
    }

    fn coverage(&self) -> Reply<RString> {
        reply(|| Ok(to_json(&self.0.coverage())))
    }
}

impl Projector for Imported<ProjectorBox> {
    fn build(&self, transfer: &Transfer) -> Result<Box<dyn Operator>> {
        let settings = to_json(&Settings { threads: transfer.threads });
        let operator =
            self.receive(self.inner.build(transfer.source.into(), transfer.target.into(), settings.as_rstr()))?;
        // Asked for now, while a failure can still be an error.
        let coverage = from_json(&self.receive(operator.coverage())?).map_err(|error| error.by_plugin(&self.plugin))?;
        Ok(self.sibling((operator, coverage)))
    }
}

impl Operator for Imported<(OperatorBox, Coverage)> {
    fn apply(&self, source: &[f64]) -> Result<Vec<f64>> {
        self.receive(self.inner.0.apply(source.into())).map(Into::into)
    }

    fn coverage(&self) -> Coverage {
        self.inner.1
    }
}
