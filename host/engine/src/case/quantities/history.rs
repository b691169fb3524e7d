//! The earlier states that quantities need, for callers who see one state at a time.

use fidelift_plugin::Moment;

/// How many states a [`Moment`] looks back.
const DEPTH: usize = 2;

/// Remembers the first state and the latest two.
pub struct History {
    is_needed: bool,
    initial: Option<Vec<f64>>,
    /// The latest comes first.
    past: Vec<(f64, Vec<f64>)>,
}

impl History {
    /// Unless it `is_needed`, it copies nothing, and every moment looks like a first one.
    pub fn new(is_needed: bool) -> Self {
        Self { is_needed, initial: None, past: Vec::new() }
    }

    /// Whether the state at `step` is part of the moment at the step `of`.
    pub fn is_part(&self, step: usize, of: usize) -> bool {
        step == of || self.is_needed && (step == 0 || (step..=step + DEPTH).contains(&of))
    }

    /// Shows `read` the moment of the next state, and then remembers that state.
    pub fn visit<T>(&mut self, time: f64, state: &[f64], read: impl FnOnce(&Moment) -> T) -> T {
        let past: Vec<(f64, &[f64])> = self.past.iter().map(|(time, state)| (*time, state.as_slice())).collect();
        let result = read(&Moment { time, state, past: &past, initial: self.initial.as_deref().unwrap_or(state) });
        self.remember(time, state);
        result
    }

    /// Takes the next state without reading it.
    pub fn remember(&mut self, time: f64, state: &[f64]) {
        if !self.is_needed {
            return;
        }
        self.initial.get_or_insert_with(|| state.to_vec());
        let oldest = if self.past.len() == DEPTH { self.past.pop() } else { None };
        let mut copy = oldest.map(|(_, state)| state).unwrap_or_default();
        state.clone_into(&mut copy);
        self.past.insert(0, (time, copy));
    }
}
