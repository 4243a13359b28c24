# Writes down what later releases must keep. See docs/compatibility.md.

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
  record_surface
  record_fixtures
}
