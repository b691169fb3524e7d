use std::ops::Deref;

use abi_stable::sabi_trait;
use abi_stable::sabi_trait::TD_Opaque;
use abi_stable::std_types::{RBox, ROption, RSlice, RSliceMut, RString};

use super::data::{FfiRun, FfiSeries, FfiSnapshots, FfiView, export_optional, import_optional, to_json};
use super::guard::{Guarded, Reply, reply};
use super::{Exported, Imported};
use crate::{Result, Run, Series, SeriesView, Snapshots, Summary, Targets, Upsampler};

pub type UpsamplerBox = FfiUpsampler_TO<'static, RBox<()>>;
pub type TargetsBox<'a> = FfiTargets_TO<'a, RBox<()>>;

#[sabi_trait]
pub trait FfiUpsampler: Send + Sync {
    #[sabi(last_prefix_field)]
    fn fit(&self, run: FfiRun<'_>, snapshots: FfiSnapshots<'_>) -> Reply<TargetsBox<'static>>;
}

#[sabi_trait]
pub trait FfiTargets: Send + Sync {
    fn mean(&self) -> Reply<FfiView<'_>>;
    fn weights(&self) -> Reply<ROption<RSlice<'_, f64>>>;
    fn draw(&self, seed: u64, out: RSliceMut<'_, f64>) -> Reply<()>;
    fn spread(&self) -> Reply<ROption<FfiSeries>>;
    fn held_out(&self) -> Reply<ROption<FfiSeries>>;
    #[sabi(last_prefix_field)]
    fn summary(&self) -> Reply<RString>;
}

impl FfiUpsampler for Exported<Guarded<dyn Upsampler>> {
    fn fit(&self, run: FfiRun<'_>, snapshots: FfiSnapshots<'_>) -> Reply<TargetsBox<'static>> {
        reply(|| {
            let targets = self.0.fit(&run.into(), &snapshots.into())?;
            Ok(TargetsBox::from_value(Exported(Guarded::new(targets)), TD_Opaque))
        })
    }
}

/// Targets cross both ways: owned from an upsampler, and borrowed to a model.
impl<Pointer: Deref<Target: Targets> + Send + Sync> FfiTargets for Exported<Pointer> {
    fn mean(&self) -> Reply<FfiView<'_>> {
        reply(|| Ok(self.0.mean().into()))
    }

    fn weights(&self) -> Reply<ROption<RSlice<'_, f64>>> {
        reply(|| Ok(self.0.weights().map(Into::into).into()))
    }

    fn draw(&self, seed: u64, out: RSliceMut<'_, f64>) -> Reply<()> {
        reply(|| self.0.draw(seed, out.into()))
    }

    fn spread(&self) -> Reply<ROption<FfiSeries>> {
        reply(|| self.0.spread().map(export_optional))
    }

    fn held_out(&self) -> Reply<ROption<FfiSeries>> {
        reply(|| self.0.held_out().map(export_optional))
    }

    fn summary(&self) -> Reply<RString> {
        reply(|| Ok(to_json(&self.0.summary())))
    }
}

impl Upsampler for Imported<UpsamplerBox> {
    fn fit(&self, run: &Run, snapshots: &Snapshots) -> Result<Box<dyn Targets>> {
        let targets = self.receive(self.inner.fit((*run).into(), (*snapshots).into()))?;
        // The two getters cannot return an error, so a panic in them has to show here.
        self.receive(targets.mean())?;
        self.receive(targets.weights())?;
        Ok(self.sibling(targets))
    }
}

impl Targets for Imported<TargetsBox<'_>> {
    fn mean(&self) -> SeriesView<'_> {
        // No rows is a shape that every caller refuses.
        self.receive(self.inner.mean()).map_or(Series::new(&[][..], 1), Into::into)
    }

    fn weights(&self) -> Option<&[f64]> {
        self.receive(self.inner.weights()).map_or(Some(&[]), |weights| weights.into_option().map(Into::into))
    }

    fn draw(&self, seed: u64, out: &mut [f64]) -> Result<()> {
        self.receive(self.inner.draw(seed, out.into()))
    }

    fn spread(&self) -> Result<Option<Series>> {
        self.receive(self.inner.spread()).map(import_optional)
    }

    fn held_out(&self) -> Result<Option<Series>> {
        self.receive(self.inner.held_out()).map(import_optional)
    }

    fn summary(&self) -> Summary {
        self.summary_from(self.inner.summary())
    }
}
