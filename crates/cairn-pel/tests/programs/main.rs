//! Programs over a store in memory, with the annex called natively. The random programs, and all
//! that must be the same on every host, are in `tests/programs.test.mjs`.

#[path = "../../../cairn-core/tests/engine/forger.rs"]
#[expect(dead_code, reason = "the engine's tests use the rest")]
mod forger;
mod provenance;
mod refusals;
mod running;
mod support;
