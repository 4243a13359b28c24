// What each page of the manual supposes that its reader has at hand.

/** Runs what would never end in the background, on a free port, until it has said something. */
export const SHELL_PRELUDE = String.raw`
  cairn() {
    case " $* " in
      " serve "*) set -- "$@" --json --listen 127.0.0.1:0 ;;
      *" --every "*) ;;
      *) command cairn "$@"; return ;;
    esac
    local output said
    exec {output}< <(exec cairn "$@")
    running+=" $!"
    trap 'kill $running' EXIT
    read -r -u $output said
    [ "$1" != serve ] || served=$(grep -o 'http://[^"]*' <<<"$said")
  }
  header='{"w":{"dtype":"F32","shape":[512],"data_offsets":[0,2048]}}'
  { printf '\x3b\0\0\0\0\0\0\0%s' "$header"; printf 'abc?%.0s' {1..512}; } > model.safetensors
  mkdir -p site/css; echo 'p {}' > site/css/main.css
`;

const WITH_MODEL = "cairn put model.safetensors --name model; cairn put site --name site";
const STORE_WITH_MODEL = 'await store.putPath("model.safetensors", { name: "model" });';

export const SETTINGS = {
  "README.md": { sh: "mkdir checkpoints; echo {} | tee README.md > checkpoints/config.json" },
  "docs/bundles.md": {
    sh: String.raw`${WITH_MODEL}
      cairn update model --embedding '[1, 0]' --model tiny
      cairn bundle create pinned.rvf --boot kernel
      hash=$(cairn --json bundle inspect pinned.rvf | grep -oP '"hash":"\K\w+')`,
    js: STORE_WITH_MODEL,
  },
  "docs/catalog.md": {
    sh: String.raw`echo report | tee q3.pdf > data.csv
      header="{'descr': '<f4', 'fortran_order': False, 'shape': (3,), }"
      printf '\x93NUMPY\1\0\x76\0%-117s\nabc?def?ghi?' "$header" > q3.npy`,
    js: 'Object.assign(globalThis, { text: "report", values: [1, 2], query: [2, 1] });',
  },
  "docs/edge.md": {
    // The whole suite runs on this driver elsewhere.
    sh: 'node() { command node --test-name-pattern=block "$@"; }',
    js: `const drivers = {};
      globalThis.MyDriver = function (id) { return (drivers[id] ??= new MemoryDriver()); };`,
  },
  "docs/envelopes.md": {
    sh: "echo kernel > kernel.ptx",
    js: `globalThis.key = "5c".repeat(32);
      await (await import("node:fs/promises")).writeFile("kernel.bin", await store.seal("k", key));`,
  },
  "docs/gc.md": {
    sh: WITH_MODEL,
    js: "Object.assign(globalThis, { onReport() {}, onError: (error) => { throw error; } });",
  },
  "docs/javascript.md": { js: 'globalThis.url = site + "site/css/main.css";' },
  "docs/programs.md": {
    sh: String.raw`echo header | cairn put - --name header; echo body | cairn put - --name body
      ln -s "$ROOT/examples" examples
      printf '{"lang":"en"}\n{"lang":"sv"}\n' > corpus.jsonl
      clang() { "$(compgen -c clang | grep -xE 'clang(-[0-9]+)?' | sort -r | head -1)" "$@"; }`,
    // The feed has no end, so its first entry ends the page.
    js: `await store.put("abc", { name: "abc" });
      globalThis.saved = undefined;
      globalThis.sizes = { clear() {}, set: () => process.exit(0) };`,
  },
  "docs/serve.md": { sh: WITH_MODEL },
  "docs/shell.md": { sh: "mkdir out; echo report > out/q3.pdf; echo 'BLOB GC' > nightly.blob" },
  "docs/snapshots.md": { sh: "echo old | cairn put - --name model", js: STORE_WITH_MODEL },
  "docs/sync.md": {
    sh: `${WITH_MODEL}; cairn bundle create models.rvf; rm -r .cairn
      openssl rand -hex 32 > token
      echo first | cairn --store served put -; cairn serve --store served --token-file token`,
    js: 'globalThis.otherStore = await open("memory:");',
  },
};
