# Every check that CI runs.

test_lint() {
  need c++ g++
  build_package
  cargo fmt --all --check
  cargo clippy --release --workspace --all-targets -- -D warnings
  for apart in benches/index fuzz tests/upstream-envelope; do
    cargo fmt --check --manifest-path $apart/Cargo.toml
    cargo clippy --manifest-path $apart/Cargo.toml --all-targets -- -D warnings
  done
  wasm_cargo clippy -p cairn-indexeddb --all-targets -- -D warnings
  cargo fmt --check --manifest-path benches/blob/Cargo.toml
  wasm_cargo clippy -p cairn-wasm -p cairn-tensor-wasm -p cairn-annex-wasm -- -D warnings
  # This target has no `std`, so a dependency that wants it cannot slip in.
  cross_cargo thumbv7em-none-eabi core,alloc check -p cairn-core -p cairn-pel -p cairn-tensor \
    -p cairn-bundle
  cargo fmt --check --manifest-path boot/Cargo.toml
  boot_cargo clippy -- -D warnings
  npm run --silent lint
}

test_rust() {
  build_wasm
  prepare_steps
  need strace
  need unshare util-linux
  cargo test --profile checked --workspace --exclude cairn
  cargo test --release -p cairn
  cargo test --release --manifest-path tests/upstream-envelope/Cargo.toml
}

test_hosts() {
  build_all
  prepare_upstream_codec
  prepare_steps
  prepare_upstream_rvf
  need_nginx
  need b3sum
  need openssl
  need_s3_server
  need_zfs_fuse
  need_runtimes
  test_surface
  test_indexeddb
  CAIRN_BUILD_CACHE=$CACHE npm test
}

test_all() {
  test_lint
  test_rust
  test_hosts
}

# CAIRN_SCHEDULES and CAIRN_SEED choose the schedules. `test_rust` runs the first 2,000.
test_simulation() {
  need_rust
  cargo test --profile checked -p cairn-core --test simulation -- --nocapture nothing_acknowledged
}
