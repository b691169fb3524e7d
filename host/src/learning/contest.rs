//! The automatic choice: every candidate is cross-validated, and the least expected error wins.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;

use fidelift_plugin::{Error, Progress, Result};

use super::assessment::Candidate;
use super::data::{Data, Part};
use super::evidence::{Evidence, between};
use super::fit::{Fit, upsampler_misses};
use super::method::{Method, Pair, pairs};
use super::{noise, spaced, subtract};
use crate::Choice;

/// The fewest snapshots, or runs, that leave something to compare when one is left out.
pub const ENOUGH: usize = 3;

pub struct Outcome {
    pub fit: Fit,
    pub evidence: Option<Evidence>,
    /// Best first.
    pub candidates: Vec<Candidate>,
    /// The method whose cross-validation the estimate leans on, if not the trained one's.
    pub reference: Option<Pair>,
    pub loss: Vec<f64>,
    pub noise: f64,
}

pub fn decide(data: &Data, method: &Method, progress: &mut dyn Progress) -> Result<Outcome> {
    let noise = noise::level(data)?;
    match (settle(data, method, pairs(data.context.registry, method)?, noise, progress), &method.upsampler) {
        // An upsampler that leaves gaps suits no model that reads its mean; those that read the snapshots remain.
        (Err(error), Some(upsampler))
            if method.model.is_none() && error.key().first().is_some_and(|key| key == "model") =>
        {
            let mut others = pairs(data.context.registry, &Method { upsampler: None, ..method.clone() })?;
            others.retain(|pair| pair.upsampler.is_none());
            others.iter_mut().for_each(|pair| pair.upsampler = Some(upsampler.clone()));
            settle(data, method, others, noise, progress).map_err(|_| error)
        }
        (outcome, _) => outcome,
    }
}

fn settle(data: &Data, method: &Method, pairs: Vec<Pair>, noise: f64, progress: &mut dyn Progress) -> Result<Outcome> {
    let [pair] = pairs.as_slice() else { return contest(data, pairs, noise, progress) };
    let mut loss = Vec::new();
    let mut record = |done, total, now: Option<f64>| {
        loss.extend(now.filter(|now| now.is_finite()));
        progress.report(done, total, now)
    };
    let fit = Fit::new(data, pair, &data.parts, &mut record)?;
    let mut quiet = |_, _, _| Ok(());
    let (mut evidence, mut reference) = (examine(data, &fit, noise, &mut quiet)?, None);
    match (&mut evidence, &pair.upsampler) {
        (Some(evidence), Some(upsampler)) if data.is_family() && pair.is_upsampled(data.context.registry) => {
            evidence.add_share(data, filling(data, upsampler)?)
        }
        (None, _) if data.units() > 1 => {
            let automatic = Method { upsampler: None, model: None, ..method.clone() };
            let best = super::method::pairs(data.context.registry, &automatic);
            let best = best.and_then(|pairs| contest(data, pairs, noise, &mut quiet));
            if let Ok(Outcome { fit: best, evidence: Some(known), .. }) = best {
                (evidence, reference) = (Some(known.beside(data, &fit, &best)?), Some(best.pair));
            }
        }
        _ => {}
    }
    Ok(Outcome { fit, evidence, candidates: Vec::new(), reference, loss, noise })
}

fn examine(data: &Data, fit: &Fit, noise: f64, progress: &mut dyn Progress) -> Result<Option<Evidence>> {
    let misses = if data.units() > 1 { fit.misses(data, progress)? } else { None };
    let mut evidence = misses.map(|misses| Evidence::new(data, fit, misses, noise)).transpose()?;
    if let Some(evidence) = evidence.as_mut().filter(|_| data.is_family() && fit.pair.upsampler.is_none()) {
        evidence.add_share(data, unseen_steps(data, &fit.pair, progress)?);
    }
    Ok(evidence)
}

/// A model's expected error between the snapshots of a family, where these are few. The runs share
/// their snapshot steps, so one that is left out is only ever tested at steps that the others show.
fn unseen_steps(data: &Data, pair: &Pair, progress: &mut dyn Progress) -> Result<f64> {
    /// With more, a second training costs much and finds little.
    const FEW: usize = 16;
    /// Leaving a snapshot out doubles a gap, which makes an error of second order four times as large.
    const SHRINK: f64 = 0.25;
    let is_sparse = |part: &Part| (ENOUGH..=FEW).contains(&part.steps.len());
    if !data.parts.iter().all(is_sparse) {
        return Ok(0.0);
    }
    let rows = |part: &Part, dropped: bool| -> Vec<usize> {
        (0..part.steps.len()).filter(|row| (row % 3 == 1 && row + 1 < part.steps.len()) == dropped).collect()
    };
    let kept: Vec<Part> = data.parts.iter().map(|part| part.keep(&rows(part, false))).collect();
    let fit = Fit::new(data, pair, &kept, progress)?;
    let mut errors = Vec::new();
    for part in spaced(data.parts.len(), 3).into_iter().map(|at| &data.parts[at]) {
        let dropped = part.keep(&rows(part, true));
        let mut misses = fit.predict(data, part.run)?.select(&dropped.steps);
        subtract(&mut misses, &dropped.known);
        let unseen = (data.runs[part.run].times.len() - part.steps.len()) as f64;
        let typical = data.norms(&misses).iter().sum::<f64>() / misses.len() as f64;
        errors.push(data.relative(part.run, SHRINK * typical * unseen));
    }
    Ok(errors.iter().sum::<f64>() / errors.len() as f64)
}

fn contest(data: &Data, mut pairs: Vec<Pair>, noise: f64, progress: &mut dyn Progress) -> Result<Outcome> {
    let is_linear = |pair: &Pair| pair.upsampler.as_ref().is_some_and(|upsampler| upsampler.plugin == "linear");
    // The simplest method comes first, to win ties.
    pairs.sort_by_key(|pair| !is_linear(pair));
    let mut candidates = Vec::new();
    let share = if data.is_family() { keep_best_upsampler(data, &mut pairs, &mut candidates, progress)? } else { 0.0 };
    let attempt = |pair: &Pair, progress: &mut dyn Progress| {
        let fit = Fit::new(data, pair, &data.parts, progress)?;
        let mut evidence = examine(data, &fit, noise, progress)?;
        evidence.iter_mut().filter(|_| pair.upsampler.is_some()).for_each(|evidence| evidence.add_share(data, share));
        Ok((evidence.as_ref().map(|evidence| evidence.score(data)), fit, evidence))
    };
    let (mut finishers, mut failure) = (Vec::new(), None);
    for (pair, result) in pairs.iter().zip(each(data.context.threads, &pairs, progress, attempt)?) {
        match result {
            Ok(finisher) => finishers.push(finisher),
            Err(error) => {
                candidates.push(Candidate::failed(pair, &error));
                failure = failure.or(Some(error));
            }
        }
    }
    // With too few snapshots the scores are chance, and with no discrepancy they are rounding.
    if (data.is_family() || data.units() >= ENOUGH) && !data.agree {
        finishers.sort_by(|a, b| a.0.unwrap_or(f64::MAX).total_cmp(&b.0.unwrap_or(f64::MAX)));
    }
    candidates.splice(0..0, finishers.iter().enumerate().map(|(at, it)| Candidate::scored(&it.1.pair, it.0, at == 0)));
    let (_, fit, evidence) =
        finishers.into_iter().next().ok_or_else(|| failure.unwrap_or_else(|| Error::failed("every method failed")))?;
    Ok(Outcome { fit, evidence, candidates, reference: None, loss: Vec::new(), noise })
}

/// Leaving out whole runs cannot tell upsamplers apart, so a family settles on one first. Returns its error.
fn keep_best_upsampler(
    data: &Data,
    pairs: &mut Vec<Pair>,
    failed: &mut Vec<Candidate>,
    progress: &mut dyn Progress,
) -> Result<f64> {
    let mut tried: Vec<&Pair> = Vec::new();
    for pair in pairs.iter().filter(|pair| pair.upsampler.is_some()) {
        if tried.iter().all(|other| other.upsampler != pair.upsampler) {
            tried.push(pair);
        }
    }
    let upsamplers: Vec<Choice> = tried.iter().filter_map(|pair| pair.upsampler.clone()).collect();
    let errors = each(data.context.threads, &upsamplers, progress, |upsampler, _| filling(data, upsampler))?;
    failed.extend(tried.iter().zip(&errors).filter_map(|(pair, it)| Some(Candidate::failed(pair, it.as_ref().err()?))));
    let scored = upsamplers.into_iter().zip(errors).filter_map(|(upsampler, error)| Some((upsampler, error.ok()?)));
    let (best, error) = scored.min_by(|a, b| a.1.total_cmp(&b.1)).unzip();
    pairs.retain(|pair| pair.upsampler.is_none() || pair.upsampler == best);
    Ok(error.unwrap_or(0.0))
}

/// An upsampler's expected error between snapshots, on a few runs of a family.
fn filling(data: &Data, upsampler: &Choice) -> Result<f64> {
    let parts: Vec<_> = data.parts.iter().filter(|part| part.steps.len() > 1).collect();
    let mut errors = Vec::new();
    for part in spaced(parts.len(), 3).into_iter().map(|at| parts[at]) {
        let misses = data.norms(&upsampler_misses(data, upsampler, part)?);
        let levels = between(data, part, &misses);
        errors.push(data.relative(part.run, levels.iter().sum()));
    }
    Ok(errors.iter().sum::<f64>() / errors.len().max(1) as f64)
}

/// Works through the items on several threads. Only a request to stop fails the whole.
fn each<Item: Sync, Out: Send>(
    threads: usize,
    items: &[Item],
    progress: &mut dyn Progress,
    work: impl Fn(&Item, &mut dyn Progress) -> Result<Out> + Sync,
) -> Result<Vec<Result<Out>>> {
    let (taken, stopped) = (AtomicUsize::new(0), AtomicBool::new(false));
    let (sender, receiver) = mpsc::channel();
    let mut done = Vec::new();
    std::thread::scope(|scope| {
        for _ in 0..threads.clamp(1, items.len().max(1)) {
            let (sender, taken, stopped, work) = (sender.clone(), &taken, &stopped, &work);
            scope.spawn(move || {
                let mut listen = |_, _, _| if stopped.load(Relaxed) { Err(Error::failed("stopped")) } else { Ok(()) };
                // From the end, where the costlier candidates stand.
                while let Some(at) = items.len().checked_sub(1 + taken.fetch_add(1, Relaxed)) {
                    if stopped.load(Relaxed) || sender.send((at, work(&items[at], &mut listen))).is_err() {
                        break;
                    }
                }
            });
        }
        drop(sender);
        receiver.into_iter().try_for_each(|result| {
            done.push(result);
            progress.report(done.len() as u64, items.len() as u64, None).inspect_err(|_| stopped.store(true, Relaxed))
        })
    })?;
    done.sort_by_key(|(at, _)| *at);
    Ok(done.into_iter().map(|(_, result)| result).collect())
}
