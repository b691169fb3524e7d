//! Every plugin that was found, what shadows it, and which libraries were skipped.

use std::path::PathBuf;

use fidelift_plugin::{Error, Info, Kind};
use serde::Serialize;

use crate::registry::Registry;

#[derive(Serialize)]
pub struct Found {
    pub kind: Kind,
    pub name: String,
    pub version: String,
    pub path: Option<PathBuf>,
    /// The library whose plugin of this kind and name is used in its place.
    pub shadowed_by: Option<PathBuf>,
    #[serde(skip)]
    pub info: Info,
}

#[derive(Serialize)]
pub struct Inventory {
    /// By kind and name, and then in search order.
    pub plugins: Vec<Found>,
    /// Each library that is unusable, with the reason.
    pub skipped: Vec<String>,
    pub folders: Vec<PathBuf>,
}

impl Inventory {
    /// Loads every library.
    pub fn take(registry: &Registry) -> Self {
        let mut skipped: Vec<_> = registry.skipped().iter().map(Error::to_string).collect();
        let mut plugins: Vec<Found> = Vec::new();
        for offer in registry.offers() {
            match offer.load() {
                Ok(factory) => {
                    let winner = plugins.iter().find(|found| found.kind == offer.kind && found.name == offer.name);
                    plugins.push(Found {
                        kind: offer.kind,
                        name: offer.name.clone(),
                        version: factory.info().version.clone(),
                        path: offer.path().map(Into::into),
                        shadowed_by: winner.map(|winner| winner.path.clone().unwrap_or_default()),
                        info: factory.info().clone(),
                    });
                }
                Err(error) => skipped.push(error.to_string()),
            }
        }
        skipped.dedup();
        plugins.sort_by(|a, b| (a.kind, &a.name).cmp(&(b.kind, &b.name)));
        Self { plugins, skipped, folders: registry.folders().to_vec() }
    }

    /// The plugins that a manifest would get.
    pub fn in_use(&self) -> impl Iterator<Item = &Info> {
        self.plugins.iter().filter(|found| found.shadowed_by.is_none()).map(|found| &found.info)
    }
}
