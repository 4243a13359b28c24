#!/usr/bin/env bash
# Builds, runs, tests and benchmarks Cairn, installing what is missing on the way.
set -euo pipefail

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
CACHE=${CAIRN_BUILD_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/cairn}
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$CACHE/native}

source "$ROOT/scripts/tools.sh"
source "$ROOT/scripts/kept.sh"
source "$ROOT/scripts/build.sh"
source "$ROOT/scripts/browser.sh"
source "$ROOT/scripts/test.sh"
source "$ROOT/scripts/record.sh"
source "$ROOT/scripts/fuzz.sh"

usage() {
  cat <<'TEXT'
Usage: ./x COMMAND

  run ARGS       build, then run `cairn ARGS`
  build [PART]   build everything, or one of: wasm, command, package
  test [PART]    run every check, or one of: quick, lint, rust, hosts, surface, simulation, webkit
  bench [NAME]   run Cairn and its peers side by side
  record [PART]  write down what releases must keep, or one of: protocol, surface, fixtures
  demo [PORT]    serve the demo page on this machine
  fuzz TARGET    run one of the fuzzers in fuzz/fuzz_targets
TEXT
}

# Standard input and output belong to `cairn`, so set-up runs without them.
set_up() { (cd "$ROOT" && claim_cache && "$@") </dev/null >&2; }

action=${1:-}
shift || true
case $action in
  run)
    set_up build_command
    exec "$ROOT/target/release/cairn" "$@"
    ;;
  build | record)
    declare -F "${action}_${1:-all}" >/dev/null || { usage >&2; exit 2; }
    set_up "${action}_${1:-all}"
    ;;
  test)
    declare -F "test_${1:-all}" >/dev/null || { usage >&2; exit 2; }
    cd "$ROOT"
    claim_cache
    trap show_stage_times EXIT
    "test_${1:-all}"
    ;;
  bench)
    cd "$ROOT"
    # In this shell, since it adds to PATH.
    { claim_cache; prepare_benchmarks; } </dev/null >&2
    CAIRN_BUILD_CACHE=$CACHE exec node benches/run.mjs "$@"
    ;;
  demo)
    set_up build_package
    cd "$ROOT"
    serve_demo "${1:-8080}"
    ;;
  fuzz)
    [ $# -gt 0 ] || { usage >&2; exit 2; }
    cd "$ROOT"
    fuzz "$@"
    ;;
  help | -h | --help) usage ;;
  *)
    usage >&2
    exit 2
    ;;
esac
