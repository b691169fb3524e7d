use abi_stable::sabi_trait;
use abi_stable::std_types::{RBox, RSlice, RVec};

use super::data::FfiView;
use super::guard::{Guarded, Reply, reply};
use super::{Exported, Imported};
use crate::{Corrector, Result, SeriesView};

pub type CorrectorBox = FfiCorrector_TO<'static, RBox<()>>;

#[sabi_trait]
pub trait FfiCorrector: Send + Sync {
    fn fit(&self, low: FfiView<'_>, high: FfiView<'_>) -> Reply<RVec<f64>>;
    fn discrepancy(&self, fitted: RSlice<'_, f64>, low: RSlice<'_, f64>, high: RSlice<'_, f64>) -> Reply<RVec<f64>>;
    #[sabi(last_prefix_field)]
    fn apply(&self, fitted: RSlice<'_, f64>, low: RSlice<'_, f64>, discrepancy: RSlice<'_, f64>) -> Reply<RVec<f64>>;
}

impl FfiCorrector for Exported<Guarded<dyn Corrector>> {
    fn fit(&self, low: FfiView<'_>, high: FfiView<'_>) -> Reply<RVec<f64>> {
        reply(|| self.0.fit(low.into(), high.into()).map(Into::into))
    }

    fn discrepancy(&self, fitted: RSlice<'_, f64>, low: RSlice<'_, f64>, high: RSlice<'_, f64>) -> Reply<RVec<f64>> {
        reply(|| self.0.discrepancy(&fitted, &low, &high).map(Into::into))
    }

    fn apply(&self, fitted: RSlice<'_, f64>, low: RSlice<'_, f64>, discrepancy: RSlice<'_, f64>) -> Reply<RVec<f64>> {
        reply(|| self.0.apply(&fitted, &low, &discrepancy).map(Into::into))
    }
}

impl Corrector for Imported<CorrectorBox> {
    fn fit(&self, low: SeriesView, high: SeriesView) -> Result<Vec<f64>> {
        self.receive(self.inner.fit(low.into(), high.into())).map(Into::into)
    }

    fn discrepancy(&self, fitted: &[f64], low: &[f64], high: &[f64]) -> Result<Vec<f64>> {
        self.receive(self.inner.discrepancy(fitted.into(), low.into(), high.into())).map(Into::into)
    }

    fn apply(&self, fitted: &[f64], low: &[f64], discrepancy: &[f64]) -> Result<Vec<f64>> {
        self.receive(self.inner.apply(fitted.into(), low.into(), discrepancy.into())).map(Into::into)
    }
}
