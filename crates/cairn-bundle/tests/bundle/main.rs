mod bundles;
mod changing;
mod container;
mod proofs;
mod support;
mod transfers;
