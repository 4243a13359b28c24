# Builds the module, the command and the npm package.

WASM_OUTPUT=$CACHE/wasm/wasm32-unknown-unknown/wasm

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

build_wasm() {
  wasm_cargo build --profile wasm -p cairn-wasm -p cairn-tensor-wasm
  publish "$WASM_OUTPUT/cairn_wasm.wasm" dist/cairn.wasm
  publish "$WASM_OUTPUT/cairn_tensor_wasm.wasm" dist/cairn-tensor.wasm
}

# The frame codec's peer in tests and benchmarks.
prepare_upstream_codec() {
  wasm_cargo build --profile wasm -p upstream-codec
  publish "$WASM_OUTPUT/upstream_codec.wasm" target/upstream-codec.wasm
}

build_command() {
  build_wasm
  cargo build --release -p cairn
  publish "$CARGO_TARGET_DIR/release/cairn" target/release/cairn
}

build_package() {
  build_wasm
  build_indexeddb_driver
  need_npm_packages .
  npm run --silent build
}

build_all() {
  build_command
  build_package
}

prepare_benchmarks() {
  build_all
  prepare_upstream_codec
  need_chromium
  need git
  need restic
  need_s3_server
  need borg borgbackup
  [ -x /usr/bin/time ] || apt_install time
  need_npm_packages benches
}
