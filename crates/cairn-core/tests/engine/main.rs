//! The engine over memory. Every random test is seeded, and names the seed that fails.

mod c_reader;
mod catalog;
mod codecs;
mod collecting;
mod copies;
mod damage;
mod deltas;
mod errands;
mod fairness;
mod features;
mod fixtures;
mod forger;
mod hostile;
mod index;
mod keyed;
mod labels;
mod losses;
mod parsers;
mod proofs;
mod reuse;
mod snapshots;
mod storing;
mod support;
