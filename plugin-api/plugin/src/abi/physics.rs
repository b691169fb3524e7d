use abi_stable::sabi_trait;
use abi_stable::sabi_trait::TD_Opaque;
use abi_stable::std_types::{RBox, RSlice, RStr, RString};
use serde::{Deserialize, Serialize};

use super::data::{FfiMesh, from_json, to_json};
use super::guard::{Guarded, Reply, reply};
use super::{Exported, Imported};
use crate::{Definitions, Mesh, PhysicsModel, Problem, Result, Stepper, Summary};

pub type PhysicsBox = FfiPhysics_TO<'static, RBox<()>>;
type StepperBox = FfiStepper_TO<'static, RBox<()>>;

#[sabi_trait]
pub trait FfiPhysics: Send + Sync {
    fn check(&self, mesh: FfiMesh<'_>, settings: RStr<'_>) -> Reply<()>;
    #[sabi(last_prefix_field)]
    fn start(&self, mesh: FfiMesh<'_>, settings: RStr<'_>) -> Reply<StepperBox>;
}

#[sabi_trait]
pub trait FfiStepper: Send {
    fn advance(&mut self) -> Reply<()>;
    fn state(&mut self) -> Reply<RSlice<'_, f64>>;
    #[sabi(last_prefix_field)]
    fn summary(&self) -> Reply<RString>;
}

/// A [`Problem`] but for its mesh.
#[derive(Serialize, Deserialize)]
struct Settings {
    step: f64,
    steps: usize,
    definitions: Definitions,
    threads: usize,
}

fn settings(problem: &Problem) -> RString {
    let Problem { step, steps, threads, .. } = *problem;
    to_json(&Settings { step, steps, definitions: problem.definitions.clone(), threads })
}

fn problem<'a>(mesh: &'a Mesh, settings: &str) -> Result<Problem<'a>> {
    let Settings { step, steps, definitions, threads } = from_json(settings)?;
    Ok(Problem { mesh, step, steps, definitions, threads })
}

impl FfiPhysics for Exported<Guarded<dyn PhysicsModel>> {
    fn check(&self, mesh: FfiMesh<'_>, settings: RStr<'_>) -> Reply<()> {
        reply(|| self.0.check(&problem(&mesh.into(), &settings)?))
    }

    fn start(&self, mesh: FfiMesh<'_>, settings: RStr<'_>) -> Reply<StepperBox> {
        reply(|| {
            let stepper = self.0.start(&problem(&mesh.into(), &settings)?)?;
            Ok(StepperBox::from_value(Exported(Guarded::new(stepper)), TD_Opaque))
        })
    }
}

impl FfiStepper for Exported<Guarded<dyn Stepper>> {
    fn advance(&mut self) -> Reply<()> {
        reply(|| self.0.advance())
    }

    fn state(&mut self) -> Reply<RSlice<'_, f64>> {
        reply(|| self.0.state().map(Into::into))
    }

    fn summary(&self) -> Reply<RString> {
        reply(|| Ok(to_json(&self.0.summary())))
    }
}

impl PhysicsModel for Imported<PhysicsBox> {
    fn check(&self, problem: &Problem) -> Result<()> {
        self.receive(self.inner.check(problem.mesh.into(), settings(problem).as_rstr()))
    }

    fn start(&self, problem: &Problem) -> Result<Box<dyn Stepper>> {
        Ok(self.sibling(self.receive(self.inner.start(problem.mesh.into(), settings(problem).as_rstr()))?))
    }
}

impl Stepper for Imported<StepperBox> {
    fn advance(&mut self) -> Result<()> {
        let advanced = self.inner.advance();
        self.receive(advanced)
    }

    fn state(&mut self) -> Result<&[f64]> {
        super::guard::receive(self.inner.state()).map(Into::into).map_err(|error| error.by_plugin(&self.plugin))
    }

    fn summary(&self) -> Summary {
        self.summary_from(self.inner.summary())
    }
}
