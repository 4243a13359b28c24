# Runs one of the fuzz targets in fuzz/, with libFuzzer's options.

fuzz() {
  need_rust
  need c++ g++
  PATH=$CACHE/tools/bin:$PATH
  have cargo-fuzz || cargo install --debug --locked --root "$CACHE/tools" cargo-fuzz
  local target=$1
  shift
  [ -d fuzz/corpus ] ||
    CAIRN_FUZZ_CORPUS=$ROOT/fuzz/corpus cargo test --profile checked -p cairn-core --test engine parsers
  # Sanitizers need a nightly Rust. The engine is safe code, whose faults are panics.
  CARGO_TARGET_DIR=$CACHE/fuzz cargo fuzz run --sanitizer none --debug-assertions "$target" -- "$@"
}
