# Builds and tests what runs in browsers and other JavaScript runtimes.

WASM_PACK_VERSION=0.15.1

# The command must be of exactly the library's version.
wasm_bindgen_version() {
  sed -n '/^name = "wasm-bindgen"$/{n;s/^version = "\(.*\)"/\1/p;}' Cargo.lock
}

# need_cargo_tool COMMAND CRATE VERSION [FLAG]
need_cargo_tool() {
  need_rust
  [[ $PATH == "$SHARED/bin:"* ]] || PATH=$SHARED/bin:$PATH
  [ "$("$1" --version 2>/dev/null)" != "$1 $3" ] || return 0
  say "installing $2"
  CARGO_TARGET_DIR=$SHARED/build CARGO_PROFILE_DEV_DEBUG=false \
    cargo install --debug --force --root "$SHARED" "$2" --version "$3" "${@:4}"
}

need_wasm_bindgen() { need_cargo_tool wasm-bindgen wasm-bindgen-cli "$(wasm_bindgen_version)"; }

indexeddb_input() { wasm_bindgen_version && cat host-browser/indexeddb/{Cargo.toml,src/*.rs}; }

make_indexeddb() {
  need_wasm_bindgen
  need_cargo_tool wasm-pack wasm-pack $WASM_PACK_VERSION --locked
  cross wasm32-unknown-unknown std,panic_abort wasm-pack --log-level warn build host-browser/indexeddb \
    --mode force --profile wasm --target web --no-pack --no-typescript --out-dir "$1"
}

build_indexeddb_driver() {
  local file
  keep indexeddb
  for file in cairn_indexeddb.js cairn_indexeddb_bg.wasm; do
    publish "$KEPT/$file" "dist/host-browser/generated/$file"
  done
}

need_chromium() { [ -n "${CHROMIUM:-}" ] || need chromium; }

need_runtimes() {
  need_chromium
  [ -n "${FIREFOX:-}" ] || have firefox || need firefox-esr
  need_npm_packages tests/runtimes
  # Install scripts are off there, because one downloads GPU libraries. Bun's only moves a file.
  local bun=tests/runtimes/node_modules/bun
  $bun/../.bin/bun --version >/dev/null 2>&1 || (cd $bun && node install.js)
}

test_indexeddb() {
  need_chromium
  need chromedriver chromium-driver
  need_wasm_bindgen
  local settings=$CACHE/webdriver.json
  node tests/support/webdriver-settings.mjs >"$settings"
  CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_RUNNER=wasm-bindgen-test-runner \
    CHROMEDRIVER=$(command -v chromedriver) WASM_BINDGEN_TEST_WEBDRIVER_JSON=$settings \
    WASM_BINDGEN_TEST_TIMEOUT=120 wasm_cargo test -p cairn-indexeddb
}

# Not a part of `test_all`: it brings a display server and much of a desktop with it.
test_webkit() {
  build_package
  need WebKitWebDriver webkit2gtk-driver
  have xvfb-run || apt_install xvfb xauth
  xvfb-run --auto-servernum node --test tests/runtimes/webkit.test.mjs
}

serve_demo() {
  exec node_modules/.bin/esbuild --servedir=dist --serve="127.0.0.1:$1" --watch=forever
}
