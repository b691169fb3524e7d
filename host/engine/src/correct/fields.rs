//! The fields of a corrected run. Those on the fine mesh are formed only when they are asked for.

use std::sync::Arc;

use fidelift_numerics::vector::sum_of_squares;
use fidelift_plugin::{Result, Series};

use crate::learn::detail::Lift;
use crate::mesh::at_nodes;
use crate::simulate::FineStates;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Field {
    Low,
    Learned,
    Corrected,
    Spread,
    High,
}

/// The fields on one mesh, with a state for each step.
pub struct Fields {
    pub low: Series,
    /// Corrected − low.
    pub learned: Series,
    pub corrected: Series,
    pub spread: Option<Series>,
    /// The steps at which the fine state is known.
    pub known_steps: Vec<usize>,
    /// That state, for each of those alone. On the coarse mesh it is projected.
    pub high: Option<Series>,
}

impl Fields {
    pub fn get(&self, field: Field) -> Option<&Series> {
        match field {
            Field::Low => Some(&self.low),
            Field::Learned => Some(&self.learned),
            Field::Corrected => Some(&self.corrected),
            Field::Spread => self.spread.as_ref(),
            Field::High => self.high.as_ref(),
        }
    }

    /// A field's state at a step, if it is known there.
    pub fn state(&self, field: Field, step: usize) -> Option<&[f64]> {
        let row = if field == Field::High { self.known_steps.binary_search(&step).ok()? } else { step };
        Some(self.get(field)?.row(row))
    }

    /// The fields at some steps, which are numbered anew, and at some of the mesh's nodes.
    pub fn sample(&self, steps: &[usize], nodes: &[usize], components: usize) -> Self {
        let (known_steps, known_rows) = self.known_among(steps);
        let sample = |series: &Series, rows: &[usize]| at_nodes(&series.select(rows), nodes, components);
        Self {
            low: sample(&self.low, steps),
            learned: sample(&self.learned, steps),
            corrected: sample(&self.corrected, steps),
            spread: self.spread.as_ref().map(|spread| sample(spread, steps)),
            known_steps,
            high: self.high.as_ref().map(|high| sample(high, &known_rows)),
        }
    }

    /// Of the steps that have a fine state: their places among `steps`, and their rows of `high`.
    fn known_among(&self, steps: &[usize]) -> (Vec<usize>, Vec<usize>) {
        let known = |(place, step)| Some((place, self.known_steps.binary_search(step).ok()?));
        steps.iter().enumerate().filter_map(known).unzip()
    }
}

/// What the fields on the fine mesh are formed from, beside those on the coarse one.
pub struct FineFields {
    pub lift: Arc<Lift>,
    /// At each step, the norm of the detail's spread.
    pub detail_spreads: Vec<f64>,
    /// The fine run at the steps where it is known.
    pub high: Option<FineStates>,
}

impl FineFields {
    /// The corrected run on the fine mesh, at some steps.
    pub fn lifted(&self, coarse: &Fields, steps: &[usize]) -> Series {
        self.lift.states(coarse.corrected.select(steps).view(), coarse.low.select(steps).view())
    }

    /// As [`Fields::sample`], at some ascending fine nodes.
    pub fn sample(&self, coarse: &Fields, steps: &[usize], nodes: &[usize]) -> Result<Fields> {
        let components = self.lift.detail.components();
        let lift = self.lift.narrowed_to(nodes);
        let places: Vec<usize> = match lift.nodes() {
            Some(given) => nodes.iter().map(|node| given.partition_point(|other| other < node)).collect(),
            None => nodes.to_vec(),
        };
        let wanted = |states: Series| at_nodes(&states, &places, components);

        let coarse_low = coarse.low.select(steps);
        let low = wanted(lift.interpolation().apply(coarse_low.view()));
        let corrected = wanted(lift.states(coarse.corrected.select(steps).view(), coarse_low.view()));
        let detail_spreads: Vec<f64> = steps.iter().map(|&step| self.detail_spreads[step]).collect();
        let spread =
            coarse.spread.as_ref().map(|it| wanted(FineSpread::new(&lift).of(&it.select(steps), &detail_spreads)));

        let (known_steps, known_rows) = coarse.known_among(steps);
        let mut high = None;
        if let Some(states) = &self.high {
            let sampled = high.insert(Series::zeros(0, low.width()));
            states.select(&known_rows).for_each_block(&mut |block| {
                at_nodes(&block, nodes, components).rows().for_each(|state| sampled.push(state));
                Ok(())
            })?;
        }
        Ok(Fields { learned: &corrected - &low, low, corrected, spread, known_steps, high })
    }
}

/// The standard deviation of lifted values: that of the corrected state and that of the detail add in squares.
pub struct FineSpread<'a> {
    lift: &'a Lift,
    /// The variance of each value, for a detail whose error has the norm 1.
    variances: Vec<f64>,
}

impl<'a> FineSpread<'a> {
    pub fn new(lift: &'a Lift) -> Self {
        let mut variances = vec![0.0; lift.interpolation().target_nodes() * lift.detail.components()];
        if let Some([_, samples]) = lift.error_samples() {
            let mut column = Vec::new();
            for (index, variance) in variances.iter_mut().enumerate() {
                column.clear();
                column.extend(samples.rows().map(|sample| sample[index]));
                *variance = sum_of_squares(&column) / column.len() as f64;
            }
        }
        Self { lift, variances }
    }

    /// From the spread of some corrected states, and the norm of the detail's error at each.
    pub fn of(&self, spread: &Series, detail_spreads: &[f64]) -> Series {
        let mut fine = self.lift.interpolation().apply(spread.view());
        for (row, norm) in fine.rows_mut().zip(detail_spreads) {
            for (value, variance) in row.iter_mut().zip(&self.variances) {
                *value = (*value * *value + norm * norm * variance).sqrt();
            }
            for index in self.lift.fixed_indices() {
                row[index] = 0.0;
            }
        }
        fine
    }
}
