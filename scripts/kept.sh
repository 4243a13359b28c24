# Keeps slow results by the sum of their input, for every checkout and build cache to share.

SHARED=${XDG_CACHE_HOME:-$HOME/.cache}/cairn/tools
# Where host-native/build.rs keeps what Cranelift has made of the modules.
export CAIRN_MACHINE_CODE=$SHARED/machine-code

# keep NAME: sets KEPT to the folder that `make_NAME FOLDER` fills from what `NAME_input` prints.
keep() {
  local sum
  sum=$("$1_input" | cksum)
  local kept=$SHARED/$1-${sum// /-}
  if [ ! -d "$kept" ]; then
    mkdir -p "$kept.$$" "$CAIRN_MACHINE_CODE"
    find "$SHARED/$1"-* "$CAIRN_MACHINE_CODE"/* -prune -mtime +14 -exec rm -rf {} + 2>/dev/null || true
    "make_$1" "$kept.$$"
    # After an edit in mid-build, nobody knows which input the result is of.
    if [ "$("$1_input" | cksum)" = "$sum" ] && [ ! -d "$kept" ]; then
      mv "$kept.$$" "$kept"
    else
      kept=$kept.$$
    fi
  fi
  touch "$kept"
  KEPT=$kept
}
