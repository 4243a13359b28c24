mod bundles;
mod container;
mod proofs;
mod support;
mod transfers;
