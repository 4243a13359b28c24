# Finds or installs the compilers and tools that ./x needs.

say() { printf 'x: %s\n' "$*" >&2; }
die() { say "$*"; exit 1; }
have() { command -v "$1" >/dev/null 2>&1; }
can_apt() { [ "$(id -u)" = 0 ] && have apt-get; }

apt_update() {
  [ -z "${APT_UPDATED:-}" ] || return 0
  apt-get update -qq >&2
  APT_UPDATED=1
}

apt_install() {
  can_apt || die "missing $*. On Debian or Ubuntu run: sudo apt-get install $*"
  say "installing $*"
  apt_update
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >&2
}

apt_offers() { can_apt && apt_update && apt-cache show "$1" >/dev/null 2>&1; }

# need COMMAND [PACKAGE]
need() { have "$1" || apt_install "${2:-$1}"; }

need_rust() {
  [ ! -x "$HOME/.cargo/bin/cargo" ] || have cargo || PATH=$HOME/.cargo/bin:$PATH
  have cargo || die "Rust 1.95 or later is missing. Run: curl -sSf https://sh.rustup.rs | sh"
  need cc build-essential
}

need_node() {
  { have node && have npm; } || die "Node 20 or later is missing. Get it from https://nodejs.org"
}

# need_npm_packages FOLDER [FLAG]: installs its locked packages, unless they are there already.
need_npm_packages() {
  need_node
  local stamp=$1/node_modules/.installed-lock.json
  cmp -s "$1/package-lock.json" "$stamp" && return
  (cd "$1" && npm ci --include=dev --no-audit --no-fund --loglevel=error "${@:2}" >&2)
  cp "$1/package-lock.json" "$stamp"
}

# zstd is C, so the module needs a clang that can emit WebAssembly, and LLVM's archiver.
find_clang() {
  local suffix
  for suffix in -19 "" -21 -20 -18 -17 -16; do
    if have "clang$suffix" && have "llvm-ar$suffix"; then
      CLANG=clang$suffix LLVM_AR=llvm-ar$suffix
      return
    fi
  done
  return 1
}

need_clang() {
  find_clang && return
  [ "$(uname)" != Darwin ] ||
    die 'LLVM is missing. Run: brew install llvm && export PATH="$(brew --prefix llvm)/bin:$PATH"'
  if apt_offers clang-19; then apt_install clang-19 llvm-19; else apt_install clang llvm; fi
  find_clang
}

has_target() { [ -d "$(rustc --print target-libdir --target "$1")" ]; }

has_debian_rust() {
  [ -x /usr/bin/cargo-clippy ] && have wasm-ld-19 &&
    [ -d "$(/usr/bin/rustc --print sysroot)/lib/rustlib/src/rust/library" ]
}

# cross TARGET STD_CRATES COMMAND ARGS: runs a build for a WebAssembly target. Where the target is
# not installed, Debian's Rust builds STD_CRATES from source, which needs no toolchain download.
cross() {
  local target=$1 std_crates=$2
  shift 2
  need_rust
  need_clang
  local settings=(
    "CARGO_TARGET_DIR=$CACHE/wasm"
    "CC_${target//-/_}=$CLANG"
    "AR_${target//-/_}=$LLVM_AR"
  )
  if ! has_target "$target"; then
    if ! has_debian_rust && apt_offers rustc-web; then
      apt_install rustc-web cargo-web rust-web-src rust-web-clippy lld-19
    fi
    if has_debian_rust; then
      settings+=(
        "PATH=/usr/bin:$PATH" RUSTC_BOOTSTRAP=1 "CARGO_UNSTABLE_BUILD_STD=$std_crates"
        CAIRN_WASM_LINKER=wasm-ld-19 CARGO_TARGET_WASM32V1_NONE_LINKER=wasm-ld-19
      )
    else
      rustup target add "$target" >&2 || die "Rust lacks $target. Run: rustup target add $target"
    fi
  fi
  # Flags from the environment would replace those of .cargo/config.toml.
  env -u RUSTFLAGS -u CARGO_ENCODED_RUSTFLAGS "${settings[@]}" "$@"
}

# cross_cargo TARGET STD_CRATES SUBCOMMAND ARGS
cross_cargo() { cross "$1" "$2" cargo "$3" --target "$1" "${@:4}"; }

wasm_cargo() { cross_cargo wasm32-unknown-unknown std,panic_abort "$@"; }

SEAWEEDFS_VERSION=4.18

# A real S3 server, from conda-forge.
need_s3_server() {
  local home=$CACHE/tools/seaweedfs-$SEAWEEDFS_VERSION
  PATH=$home/bin:$PATH
  have weed && return
  have micromamba ||
    die "the S3 tests need SeaweedFS $SEAWEEDFS_VERSION as \`weed\`, or micromamba to install it"
  say "installing SeaweedFS"
  micromamba create -q -y -p "$home" -c conda-forge "seaweedfs=$SEAWEEDFS_VERSION" >&2
}

need_zfs_fuse() {
  PATH=$PATH:/usr/sbin:/sbin
  have zfs-fuse || ! have zfs ||
    die "the ZFS tests need zfs-fuse, which would replace OpenZFS. Run them in a virtual machine"
  need zfs-fuse
  need nsenter util-linux
}

need_nginx() {
  PATH=$PATH:/usr/sbin
  need nginx nginx-light
}
