//! Programs over a store in memory, with the annex called natively. The random programs, and all
//! that must be the same on every host, are in `tests/programs.test.mjs`.

mod provenance;
mod refusals;
mod running;
mod support;
