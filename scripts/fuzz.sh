# Runs one of the fuzz targets in fuzz/, with libFuzzer's options.

fuzz() {
  need_rust
  need c++ g++
  PATH=$CACHE/tools/bin:$PATH
  have cargo-fuzz || cargo install --debug --locked --root "$CACHE/tools" cargo-fuzz
  local target=$1
  shift
  # Sanitizers need a nightly Rust. The engine is safe code, whose faults are panics.
  CARGO_TARGET_DIR=$CACHE/fuzz cargo fuzz run --sanitizer none --debug-assertions "$target" -- "$@"
}
