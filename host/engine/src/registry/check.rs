//! Checking what a plugin returns, and naming the plugin in its errors.

use fidelift_plugin::{Error, ErrorKind, Kind, Result, SeriesView};

use super::Choice;

/// Refuses a plugin's output that does not have the shape `(rows, width)`, or has a value that is not finite.
pub fn check_output(choice: &Choice, what: &str, found: SeriesView, (rows, width): (usize, usize)) -> Result<()> {
    let message = if (found.len(), found.width()) != (rows, width) {
        format!("its {what} has {} × {} values, where {rows} × {width} are needed", found.len(), found.width())
    } else if let Some(value) = found.values().iter().find(|value| !value.is_finite()) {
        format!("its {what} holds {value}")
    } else {
        return Ok(());
    };
    Err(Error::failed(message).by_plugin(&choice.plugin))
}

/// Refuses a physics' state unless it has `width` sound values, the same number at each node.
pub fn check_state(state: &[f64], nodes: usize, width: usize, step: usize) -> Result<()> {
    /// Norms square the values.
    const LARGEST: f64 = 1e140;
    if state.is_empty() || !state.len().is_multiple_of(nodes) || state.len() != width {
        return Err(Error::failed(format!("it gave {} values for {nodes} nodes at step {step}", state.len())));
    }
    // A fold has no early exit, so it vectorises.
    if state.iter().fold(true, |sound, value| sound & (value.abs() < LARGEST)) {
        return Ok(());
    }
    let what = if state.iter().any(|value| value.is_nan()) { "is NaN" } else { "has overflowed" };
    Err(Error::failed(format!("the state {what} at step {step}"))
        .help("check the sources, the boundary values and the time step"))
}

/// Refuses a projector's result unless it has a finite value for each node.
pub fn check_projected(values: &[f64], nodes: usize) -> Result<()> {
    if values.len() != nodes {
        Err(Error::failed(format!("it gave {} values for {nodes} nodes", values.len())))
    } else if values.iter().any(|value| !value.is_finite()) {
        Err(Error::failed("it gave NaN or an infinite value"))
    } else {
        Ok(())
    }
}

/// Names the plugin in an error that it returned. One about its options also gets the key of its manifest table.
pub fn attribute_to(kind: Kind, choice: &Choice) -> impl Fn(Error) -> Error {
    move |error| {
        let is_about_options = error.kind() == ErrorKind::Input || !error.key().is_empty();
        if is_about_options { error.at(kind) } else { error }.by_plugin(&choice.plugin)
    }
}
