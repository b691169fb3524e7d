//! The forward and the backward pass over a batch of windows.
//!
//! Buffers hold the first step of every window, then the second step of every window, and so on.

use std::ops::Range;

use rayon::prelude::*;

use crate::adam::Gradient;
use crate::cell::{Cell, Row};
use crate::matrix::{Block, Matrix};
use crate::network::{Architecture, Layer};

/// About how many gate values make a task for one thread.
const TASK: usize = 16_384;

/// A layer with its buffers.
struct Work {
    layer: Layer,
    gates: Matrix,
    /// See [`Row::echo`]. An LSTM adds its recurrent term straight to the gates.
    echo: Option<Matrix>,
    /// The input weights, and then their slopes, within the inputs' span.
    spanned: Matrix,
}

pub struct Pass {
    network: Architecture,
    windows: usize,
    /// If present, `inputs` holds coefficients of these rows, which makes its products cheaper.
    span: Option<Matrix>,
    /// Each row ends in a 1 that carries the biases.
    pub inputs: Matrix,
    /// The network's outputs. The caller replaces them by the loss's slopes for [`Pass::backward`].
    pub outputs: Matrix,
    layers: Vec<Work>,
    c: Matrix,
    /// Each row ends in a 1 that carries the biases.
    h: Matrix,
    dh: Matrix,
    carry: Matrix,
}

impl Work {
    /// The rows of one step, in tasks. `before` holds what the step before handed on.
    fn tasks<'a>(&'a mut self, rows: Range<usize>, before: Option<&'a [f32]>) -> Vec<Task<'a>> {
        let (width, count) = (self.layer.width, TASK.div_ceil(self.layer.width));
        let stride = before.map_or(0, |before| before.len() / rows.len());
        let echo = self.echo.as_mut().filter(|_| before.is_some());
        let mut echoes = echo.map(|echo| echo.part_mut(rows.clone()).values.chunks_mut(count * width));
        let task = |(index, gates): (usize, &'a mut [f32])| Task {
            before: before.map(|before| &before[index * count * stride..][..gates.len() / width * stride]),
            echo: echoes.as_mut().and_then(Iterator::next).unwrap_or_default(),
            gates,
            width,
        };
        self.gates.part_mut(rows).values.chunks_mut(count * width).enumerate().map(task).collect()
    }
}

/// Some windows at one step.
struct Task<'a> {
    gates: &'a mut [f32],
    echo: &'a mut [f32],
    before: Option<&'a [f32]>,
    width: usize,
}

impl<'a> Task<'a> {
    fn activate(&mut self, hidden: usize) {
        for (gates, echo) in self.gates.chunks_mut(self.width).zip(self.echo.chunks(self.width)) {
            gates[hidden..].iter_mut().zip(&echo[hidden..]).for_each(|(gate, echo)| *gate += echo);
        }
        Block { values: self.gates, columns: self.width }.sigmoid(hidden);
    }

    fn rows(self) -> impl Iterator<Item = Row<'a>> {
        let count = self.gates.len() / self.width;
        let mut echoes = self.echo.chunks_mut(self.width);
        let mut before = self.before.map(|before| before.chunks(before.len() / count));
        self.gates.chunks_mut(self.width).map(move |gates| Row {
            gates,
            echo: echoes.next().unwrap_or_default(),
            before: before.as_mut().and_then(Iterator::next),
        })
    }
}

/// The rows of `steps` in a buffer of `windows` windows.
fn rows(steps: Range<usize>, windows: usize) -> Range<usize> {
    steps.start * windows..steps.end * windows
}

/// The rows of one step.
fn rows_at(step: usize, windows: usize) -> Range<usize> {
    rows(step..step + 1, windows)
}

/// What the step before `step` left in a buffer, if there is one, and the rows of `step`.
fn adjacent(buffer: &mut Matrix, step: usize, windows: usize) -> (Option<&[f32]>, &mut [f32]) {
    let size = windows * buffer.columns;
    let (earlier, later) = buffer.values.split_at_mut(step * size);
    (earlier.rchunks(size).next(), &mut later[..size])
}

impl Pass {
    pub fn new(network: Architecture, windows: usize, span: Option<Matrix>) -> Self {
        let (count, rank) = (network.window * windows, span.as_ref().map(|span| span.rows));
        let work = |layer: Layer| {
            let gates = Matrix::zeros(layer.steps.len() * windows, layer.width);
            let echo = (network.cell == Cell::Gru && layer.recurrent.is_some()).then(|| gates.clone());
            Work { gates, echo, spanned: Matrix::zeros(rank.unwrap_or(0), layer.width), layer }
        };
        let mut h = Matrix::zeros(count, network.hidden + 1);
        h.values.fill(1.0);
        Self {
            inputs: Matrix::zeros(count, rank.unwrap_or(network.inputs + 1)),
            outputs: Matrix::zeros(count, network.outputs),
            layers: network.layers().into_iter().map(work).collect(),
            c: Matrix::zeros(count, network.hidden),
            dh: Matrix::zeros(count, network.hidden),
            carry: Matrix::zeros(windows, network.hidden),
            h,
            network,
            windows,
            span,
        }
    }

    pub fn forward(&mut self, weights: &[Matrix]) {
        let Self { network: Architecture { cell, hidden, .. }, windows, .. } = *self;
        self.layers.par_iter_mut().for_each(|work| {
            let mut input = &weights[work.layer.input];
            if let Some(span) = &self.span {
                work.spanned.all_mut().set_product(span.all(), input.all());
                input = &work.spanned;
            }
            work.gates.all_mut().set_product(self.inputs.part(rows(work.layer.steps.clone(), windows)), input.all());
        });
        for work in &mut self.layers {
            for step in work.layer.steps.clone() {
                let own = rows_at(step - work.layer.steps.start, windows);
                if let Some(recurrent) = work.layer.recurrent.filter(|_| step > 0) {
                    let before = self.h.part(rows_at(step - 1, windows)).left(hidden);
                    match &mut work.echo {
                        Some(echo) => echo.part_mut(own.clone()).set_product(before, weights[recurrent].all()),
                        None => work.gates.part_mut(own.clone()).add_product(before, weights[recurrent].all()),
                    }
                }
                let (c_before, c) = adjacent(&mut self.c, step, windows);
                let (h_before, h) = adjacent(&mut self.h, step, windows);
                let count = TASK.div_ceil(work.layer.width);
                let states = c.par_chunks_mut(count * hidden).zip(h.par_chunks_mut(count * (hidden + 1)));
                let tasks = work.tasks(own, if cell == Cell::Lstm { c_before } else { h_before });
                tasks.into_par_iter().zip(states).for_each(|(mut task, (c, h))| {
                    task.activate(hidden);
                    let states = c.chunks_mut(hidden).zip(h.chunks_mut(hidden + 1));
                    task.rows().zip(states).for_each(|(row, (c, h))| cell.forward(row, c, h));
                });
            }
        }
        self.outputs.all_mut().set_product(self.h.all(), weights[weights.len() - 1].all());
    }

    /// The gradient of each matrix of `weights`.
    pub fn backward(&mut self, weights: &[Matrix]) -> Vec<Gradient<'_>> {
        let Self { network: Architecture { cell, hidden, .. }, windows, .. } = *self;
        self.dh.all_mut().set_product(self.outputs.all(), weights[weights.len() - 1].part(0..hidden).transposed());
        self.carry.values.fill(0.0);
        for work in self.layers.iter_mut().rev() {
            for step in work.layer.steps.clone().rev() {
                let own = rows_at(step - work.layer.steps.start, windows);
                let handed = if cell == Cell::Lstm { &self.c } else { &self.h };
                let before = handed.values[..step * windows * handed.columns].rchunks(windows * handed.columns).next();
                let count = TASK.div_ceil(work.layer.width);
                let carries = self.carry.values.par_chunks_mut(count * hidden);
                let tasks = work.tasks(own.clone(), before).into_par_iter();
                tasks.zip(carries).enumerate().for_each(|(index, (task, carry))| {
                    for ((row, carry), at) in
                        task.rows().zip(carry.chunks_mut(hidden)).zip(step * windows + index * count..)
                    {
                        cell.backward(row, self.c.row(at), self.dh.row(at), carry);
                    }
                });
                if let Some(recurrent) = work.layer.recurrent.filter(|_| step > 0) {
                    let slopes = work.echo.as_ref().unwrap_or(&work.gates).part(own);
                    let earlier = self.dh.part_mut(rows_at(step - 1, windows));
                    earlier.add_product(slopes, weights[recurrent].all().transposed());
                }
            }
            if self.span.is_some() {
                let inputs = self.inputs.part(rows(work.layer.steps.clone(), windows));
                work.spanned.all_mut().set_product(inputs.transposed(), work.gates.all());
            }
        }
        self.gradients()
    }

    fn gradients(&self) -> Vec<Gradient<'_>> {
        let mut gradients = Vec::new();
        for Work { layer, gates, echo, spanned } in &self.layers {
            let Range { start, end } = layer.steps;
            gradients.push(match &self.span {
                Some(span) => Gradient { inputs: span.all(), slopes: spanned.all() },
                None => Gradient { inputs: self.inputs.part(rows(start..end, self.windows)), slopes: gates.all() },
            });
            let first = start.max(1);
            gradients.extend(layer.recurrent.map(|_| Gradient {
                inputs: self.h.part(rows(first - 1..end - 1, self.windows)).left(self.network.hidden),
                slopes: echo.as_ref().unwrap_or(gates).part(rows(first - start..end - start, self.windows)),
            }));
        }
        gradients.push(Gradient { inputs: self.h.all(), slopes: self.outputs.all() });
        gradients
    }
}
