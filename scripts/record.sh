# Writes down what later releases must keep. See docs/compatibility.md.

protocol_input() {
  cat crates/cairn-protocol/{Cargo.toml,src/*.rs,examples/*.rs} scripts/record.sh
  grep -A1 -e '"ts-rs"$' Cargo.lock
  grep '"prettier"' package.json
}

make_protocol() {
  need_rust
  need_npm_packages . --ignore-scripts
  cargo run -p cairn-protocol --features typescript --example typescript "$1"
  node_modules/.bin/prettier --log-level warn --print-width 100 --write "$1"/*.ts
}

test_protocol() {
  keep protocol
  diff -ru ts/engine/generated "$KEPT" ||
    die "the TypeScript of the protocol is stale. Run: ./x record protocol"
}

record_protocol() {
  keep protocol
  cp "$KEPT"/* ts/engine/generated
}

list_surface() {
  build_all
  cargo doc --release --no-deps --lib \
    -p cairn -p cairn-bundle -p cairn-core -p cairn-envelope -p cairn-tensor
  node scripts/surface/index.mjs "$CARGO_TARGET_DIR/doc" >target/surface.txt
}

test_surface() {
  list_surface
  diff -u tests/surface.txt target/surface.txt ||
    die "the public surface has changed. If that is meant, run: ./x record surface"
}

record_surface() {
  list_surface
  cp target/surface.txt tests/surface.txt
}

record_fixtures() {
  build_all
  need_chromium
  local folder
  folder=tests/fixtures/$(node --print 'require("./package.json").version')
  rm -rf "$folder"
  local engine_tests=(cargo test --profile checked --workspace --exclude cairn --test engine)
  "${engine_tests[@]}" -- --ignored fixtures::
  node tests/fixtures/make.mjs "$folder"
  "${engine_tests[@]}" fixtures::
}

record_all() {
  record_protocol
  record_surface
  record_fixtures
}
