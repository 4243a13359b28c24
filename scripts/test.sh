# Every check that CI runs.

STAGE_TIMES=()

# stage COMMAND: runs it, and notes how long it took.
stage() {
  local start=$SECONDS
  "$@"
  STAGE_TIMES+=("$(printf '%5d s  %s' $((SECONDS - start)) "$*")")
}

show_stage_times() {
  [ ${#STAGE_TIMES[@]} = 0 ] || printf '%s\n' "${STAGE_TIMES[@]}" "$(printf '%5d s  in all' $SECONDS)"
}

lint_format() {
  local apart
  need_rust
  cargo fmt --all --check
  for apart in benches/blob benches/index boot fuzz tests/upstream-envelope; do
    cargo fmt --check --manifest-path $apart/Cargo.toml
  done
}

# Cargo builds a dependency again for each set of features that is asked of it. So the command is
# always selected alone, and Cranelift is built once for clippy, the tests and the reference.
lint_command() {
  cargo clippy --release -p cairn --all-targets -- -D warnings
}

lint_engine() {
  cargo clippy --profile checked --workspace --exclude cairn --all-targets -- -D warnings
  cargo clippy --profile checked -p cairn-service --no-default-features -- -D warnings
  cargo clippy -p cairn-protocol --features typescript --all-targets -- -D warnings
}

lint_apart() {
  local apart
  need c++ g++
  for apart in benches/index fuzz tests/upstream-envelope; do
    cargo clippy --manifest-path $apart/Cargo.toml --all-targets -- -D warnings
  done
}

lint_modules() {
  wasm_cargo clippy -p cairn-indexeddb --all-targets -- -D warnings
  wasm_cargo clippy -p cairn-wasm -p cairn-tensor-wasm -p cairn-annex-wasm -- -D warnings
  # This target has no `std`, so a dependency that wants it cannot slip in.
  cross_cargo thumbv7em-none-eabi core,alloc check -p cairn-core -p cairn-pel -p cairn-tensor \
    -p cairn-bundle
  boot_cargo clippy -- -D warnings
}

lint_library() {
  cargo clippy --release -p cairn --no-default-features -- -D warnings
}

lint_scripts() { npm run --silent lint; }

test_lint() {
  stage lint_format
  stage test_protocol
  stage build_package
  stage lint_scripts
  stage lint_engine
  stage lint_command
  stage lint_library
  stage lint_apart
  stage lint_modules
}

test_engine() {
  prepare_steps
  cargo test --profile checked --workspace --exclude cairn
}

test_command() {
  build_wasm
  prepare_steps
  need strace
  need git
  need unshare util-linux
  cargo test --release -p cairn
}

test_upstream() { cargo test --release --manifest-path tests/upstream-envelope/Cargo.toml; }

test_rust() {
  stage test_engine
  stage test_command
  stage test_upstream
}

prepare_hosts() {
  build_all
  prepare_upstream_codec
  prepare_steps
  prepare_upstream_rvf
  mkdir -p target/children
  cc -o target/children/mapped tests/children/mapped.c
  need_nginx
  need b3sum
  need openssl
  need_s3_server
  need_zfs_fuse
  need_runtimes
}

test_package() { CAIRN_BUILD_CACHE=$CACHE npm test; }

test_hosts() {
  stage prepare_hosts
  stage test_surface
  stage test_indexeddb
  stage test_package
}

test_all() {
  test_lint
  test_rust
  test_hosts
}

test_node() {
  prepare_steps
  node --test --test-reporter=dot tests/{conformance,fixtures,layers,module,sizes}.test.mjs
}

# For the time between commits: the engine, and the conformance suite on Node and the command.
test_quick() {
  stage lint_format
  stage test_protocol
  CAIRN_SCHEDULES=${CAIRN_SCHEDULES:-200} stage test_engine
  stage build_all
  stage lint_scripts
  stage test_node
}

# CAIRN_SCHEDULES and CAIRN_SEED choose the schedules. `test_rust` runs the first 2,000.
test_simulation() {
  need_rust
  cargo test --profile checked -p cairn-core --test simulation -- --nocapture nothing_acknowledged
}
