# Builds the module, the command and the npm package.

WASM_OUTPUT=$CACHE/wasm/wasm32-unknown-unknown/wasm
# host-native/build.rs has the modules put elsewhere, since it may not write to its source.
MODULES=${CAIRN_MODULES:-dist}

# Checkouts share one cache, and cargo judges freshness by time alone. So when another checkout
# used the cache last, its builds of our own crates are forgotten; dependencies stay.
claim_cache() {
  mkdir -p "$CACHE"
  [ "$(cat "$CACHE/checkout" 2>/dev/null)" != "$ROOT" ] || return 0
  rm -rf "$CARGO_TARGET_DIR"/*/.fingerprint/cairn* "$CACHE"/wasm/*/*/.fingerprint/cairn*
  printf '%s\n' "$ROOT" >"$CACHE/checkout"
}

# Leaves an unchanged file alone, so that nothing built from it is built again.
publish() {
  cmp -s "$1" "$2" && return
  mkdir -p "$(dirname "$2")"
  cp "$1" "$2.$$"
  mv -f "$2.$$" "$2"
}

modules_input() {
  env | grep -E '^(CARGO_PROFILE_|CAIRN_WASM_NAMES)' || true
  cat Cargo.toml Cargo.lock .cargo/config.toml scripts/{build.sh,wasm-ld} crates/*/Cargo.toml
  find crates/*/src -type f | LC_ALL=C sort | xargs tail -n +1
}

make_modules() {
  # Cargo does not know that the linker reads CAIRN_WASM_NAMES.
  rm -f "$WASM_OUTPUT"/deps/cairn_*wasm*.wasm
  wasm_cargo build --profile wasm -p cairn-wasm -p cairn-tensor-wasm -p cairn-annex-wasm
  cp "$WASM_OUTPUT/cairn_wasm.wasm" "$1/cairn.wasm"
  cp "$WASM_OUTPUT/cairn_tensor_wasm.wasm" "$1/cairn-tensor.wasm"
  cp "$WASM_OUTPUT/cairn_annex_wasm.wasm" "$1/cairn-annex.wasm"
}

build_wasm() {
  local module
  keep modules
  for module in "$KEPT"/*.wasm; do publish "$module" "$MODULES/${module##*/}"; done
  keep boot
  for module in "$KEPT"/*.wasm; do publish "$module" "$MODULES/cairn-${module##*/}"; done
}

# The example step and the tests' own, linked with a real C library.
prepare_steps() {
  need_clang
  local source
  [ -d /usr/lib/wasm32-wasi ] || apt_install wasi-libc
  need "wasm-ld${CLANG#clang}" "lld${CLANG#clang}"
  [ -f "$("$CLANG" --target=wasm32-wasi --print-libgcc-file-name)" ] ||
    apt_install "libclang-rt${CLANG#clang}-dev-wasm32"
  mkdir -p target/steps
  for source in examples/*/*.c tests/steps/*.c; do
    "$CLANG" --target=wasm32-wasi -O2 -s -o "target/steps/$(basename "$source" .c).wasm" "$source"
  done
}

boot_cargo() { cross_cargo wasm32v1-none core,alloc "$1" --manifest-path boot/Cargo.toml "${@:2}"; }

# The modules that bundles carry.
boot_input() { cat boot/Cargo.* boot/src/*.rs boot/src/*/*.rs; }

make_boot() {
  boot_cargo build --release --locked
  cp "$CACHE"/wasm/wasm32v1-none/release/*.wasm "$1"
}

# The frame codec's peer in tests and benchmarks.
prepare_upstream_codec() {
  wasm_cargo build --profile wasm -p upstream-codec
  publish "$WASM_OUTPUT/upstream_codec.wasm" target/upstream-codec.wasm
}

# The published RVF runtimes, as peers in the tests of bundles.
prepare_upstream_rvf() {
  cargo build --locked --manifest-path tests/upstream-rvf/Cargo.toml
  for name in rvf-older rvf-newer; do publish "$CARGO_TARGET_DIR/debug/$name" "target/$name"; done
}

build_command() {
  build_wasm
  cargo build --release -p cairn
  publish "$CARGO_TARGET_DIR/release/cairn" target/release/cairn
}

build_package() {
  build_wasm
  build_indexeddb_driver
  # The package's own `prepare` script would start this build again.
  need_npm_packages . --ignore-scripts
  npm run --silent build
}

build_all() {
  build_command
  build_package
}

prepare_benchmarks() {
  build_all
  prepare_upstream_codec
  prepare_steps
  need_chromium
  need git
  need restic
  need_nginx
  need_s3_server
  need borg borgbackup
  [ -x /usr/bin/time ] || apt_install time
  need_npm_packages benches
}
