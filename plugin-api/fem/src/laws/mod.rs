//! Material laws that are integrated over `u`, because samples would miss their peaks and steps.

mod antiderivative;
mod conduction;
mod enthalpy;
mod table;

pub(crate) use conduction::Conduction;
pub(crate) use enthalpy::Enthalpy;
