//! Material laws that are integrated over `u`, because samples would miss their peaks and steps.

mod antiderivative;
mod conduction;
mod enthalpy;
mod magnetic_energy;
mod table;

pub(crate) use conduction::Conduction;
pub(crate) use enthalpy::Enthalpy;
pub(crate) use magnetic_energy::MagneticEnergy;
