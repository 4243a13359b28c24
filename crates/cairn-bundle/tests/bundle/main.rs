mod bundles;
mod container;
mod support;
mod transfers;
