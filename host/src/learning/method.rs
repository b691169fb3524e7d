//! Which upsamplers and models a manifest leaves to try.

use fidelift_plugin::{Error, Kind, Result, Shape};

use super::scaling::blame;
use crate::{Choice, Registry};

/// What the manifest names; the rest is chosen.
#[derive(Clone, Debug, PartialEq)]
pub struct Method {
    pub upsampler: Option<Choice>,
    pub model: Option<Choice>,
    pub corrector: Choice,
}

/// An upsampler with a model. A model that reads only the snapshots has no upsampler.
#[derive(Clone, Debug, PartialEq)]
pub struct Pair {
    pub upsampler: Option<Choice>,
    pub model: Choice,
}

impl Pair {
    pub fn label(&self) -> String {
        match &self.upsampler {
            Some(upsampler) => format!("{upsampler} + {}", self.model),
            None => self.model.to_string(),
        }
    }

    pub fn is_upsampled(&self, registry: &Registry) -> bool {
        registry.factory(Kind::Model, &self.model.plugin).is_ok_and(|model| model.info().upsampled)
    }

    pub fn is_cheap(&self, registry: &Registry) -> bool {
        let cheap = |kind, choice: &Choice| registry.factory(kind, &choice.plugin).is_ok_and(|it| it.info().cheap);
        cheap(Kind::Model, &self.model) && self.upsampler.iter().all(|upsampler| cheap(Kind::Upsampler, upsampler))
    }
}

/// Finds every mistake in a method that needs no solving.
pub fn check(registry: &Registry, method: &Method, shape: &Shape) -> Result<()> {
    registry.corrector(&method.corrector)?;
    if let Some(model) = &method.model {
        registry.model(model)?.check(shape).map_err(blame(Kind::Model, model))?;
    }
    if let Some(upsampler) = &method.upsampler {
        registry.upsampler(upsampler)?;
    }
    pairs(registry, method).map(drop)
}

/// What `compare` runs: the automatic choice, each of its candidates, and the network.
pub fn methods(registry: &Registry, family: bool) -> Vec<(String, Method)> {
    let automatic = Method { upsampler: None, model: None, corrector: Choice::named("additive") };
    let mut pairs = pairs(registry, &automatic).unwrap_or_default();
    let installed = |kind, name: &str| registry.names(kind).contains(&name);
    // Only one run shows the ablation: in a family the runs differ more than the upsamplers do.
    let upsamplers = ["gaussian", "none", "gaussian-process"].into_iter().take(if family { 2 } else { 3 });
    for upsampler in upsamplers.filter(|name| installed(Kind::Upsampler, name) && installed(Kind::Model, "lstm")) {
        pairs.push(Pair { upsampler: Some(Choice::named(upsampler)), model: Choice::named("lstm") });
    }
    let named =
        |pair: Pair| (pair.label(), Method { upsampler: pair.upsampler, model: Some(pair.model), ..automatic.clone() });
    [("automatic".to_owned(), automatic.clone())].into_iter().chain(pairs.into_iter().map(named)).collect()
}

/// The candidates, at least one.
pub fn pairs(registry: &Registry, method: &Method) -> Result<Vec<Pair>> {
    let models = method.model.clone().map_or_else(|| candidates(registry, Kind::Model), |model| vec![model]);
    let mut pairs = Vec::new();
    for model in models {
        let factory =
            registry.factory(Kind::Model, &model.plugin).map_err(|error| error.under(&["model", "plugin"]))?;
        let upsamplers = match (&method.upsampler, factory.info()) {
            (Some(_), info) if !info.upsampled && method.model.is_none() => continue,
            (Some(upsampler), _) => vec![Some(upsampler.clone())],
            (None, info) if !info.upsampled => vec![None],
            (None, info) if !info.cheap => vec![Some(Choice::named("gaussian"))],
            (None, _) => candidates(registry, Kind::Upsampler).into_iter().map(Some).collect(),
        };
        pairs.extend(upsamplers.into_iter().map(|upsampler| Pair { upsampler, model: model.clone() }));
    }
    if pairs.is_empty() {
        let error = Error::input("no upsampler and model are installed that the automatic choice could take");
        return Err(error.help("run `fidelift setup` to get the standard plugins, or name both in the manifest"));
    }
    Ok(pairs)
}

fn candidates(registry: &Registry, kind: Kind) -> Vec<Choice> {
    let mut choices = Vec::new();
    for factory in registry.cheap(kind) {
        let tables = factory.info().candidates.iter().filter_map(|options| options.as_object());
        choices.extend(tables.map(|options| Choice { plugin: factory.info().name.clone(), options: options.clone() }));
    }
    choices
}
