//! One test binary, so that the tests link once and share the cores.
mod projection;
