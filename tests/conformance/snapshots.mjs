import { MIB, collect, namesIn, noise, utf8 } from "./data.mjs";
import { equal, fails, ok, sameBytes } from "./expect.mjs";

const namesOf = (snapshots) => snapshots.map(({ name }) => name);

async function changesIn(store, from, to) {
  const changes = await collect(store.snapshot.diff(from, to));
  return changes.map(({ change, name }) => `${change} ${name}`).toSorted();
}

/** Takes the snapshot "first", and then changes an entry in each way. */
async function storeWithHistory(open) {
  const store = await open();
  for (const name of ["kept", "gone", "relabelled"]) await store.put(utf8(name), { name });
  await store.put(noise(MIB), { name: "model", tags: ["v1"] });
  const first = await store.snapshot.create("first");
  await store.put(utf8("newer"), { name: "model", tags: ["v2"] });
  await store.put(utf8("relabelled"), { name: "relabelled", tags: ["x"] });
  await store.put(utf8("new"), { name: "new" });
  await store.delete("gone");
  return { store, first };
}

export const snapshotCases = {
  async "a snapshot is read and listed as it was, by name or by id"(open) {
    const before = Date.now();
    const { store: writer, first } = await storeWithHistory(open);
    await writer.close();
    const store = await open();
    const { id, created, ...rest } = first;
    equal(rest, { name: "first", pinned: false, artifacts: 4, size: MIB + 18 });
    ok(/^[0-9a-f]{64}$/.test(id) && before <= created && created <= Date.now(), "an id and a time");
    equal(await store.snapshot.list(), [first]);

    sameBytes(await store.get("model", { at: "first" }), noise(MIB));
    sameBytes(await store.get("gone", { at: id.slice(0, 8), offset: 1, length: 2 }), utf8("on"));
    equal((await store.stat("model", { at: id })).tags, ["v1"]);
    equal(await namesIn(store, { at: "first" }), ["gone", "kept", "model", "relabelled"]);
    equal(await namesIn(store, { at: "first", tag: "v1" }), ["model"]);
    equal([await store.has("new", { at: "first" }), await store.has("new")], [false, true]);
  },

  async "a diff lists what was added, removed and changed"(open) {
    const { store } = await storeWithHistory(open);
    const forward = ["added new", "changed model", "changed relabelled", "removed gone"];
    equal(await changesIn(store, "first"), forward);
    await store.snapshot.create("second");
    equal(await changesIn(store, "first", "second"), forward);
    equal(await changesIn(store, "second"), []);

    const backward = await collect(store.snapshot.diff("second", "first"));
    const { ref } = await store.stat("new");
    equal(
      backward.find(({ name }) => name === "new"),
      {
        change: "removed",
        name: "new",
        ref,
        path: null,
        before: { kind: "file", ref, size: 3, executable: false },
        after: null,
      },
    );
  },

  async "a restore brings entries back, and can be undone"(open) {
    const { store } = await storeWithHistory(open);
    const present = await collect(store.list());
    const { changed, undo } = await store.snapshot.restore("first");
    equal(changed, 4);
    equal(await collect(store.list()), await collect(store.list({ at: "first" })));
    sameBytes(await store.get("model"), noise(MIB));
    equal(await store.snapshot.restore("first"), { changed: 0, undo: null });
    await store.snapshot.restore(undo.name);
    equal(await collect(store.list()), present);
  },

  async "a collection spares what a snapshot keeps, until that is deleted"(open) {
    const { store } = await storeWithHistory(open);
    await store.gc({ full: true });
    sameBytes(await store.get("model", { at: "first" }), noise(MIB));
    equal((await store.verify()).damaged, []);
    await store.snapshot.delete("first");
    await store.gc({ full: true });
    ok((await store.stats()).stored < MIB / 2, "the old model's space to be freed");
  },

  async "rules prune snapshots, but never a pinned one"(open) {
    const store = await open();
    await store.snapshot.create("a", { pin: true });
    for (const name of ["b", "c", "d", "e"]) await store.snapshot.create(name);
    equal(new Set((await store.snapshot.list()).map(({ id }) => id)).size, 5);
    equal((await store.snapshot.pin("b")).pinned, true);
    await fails(store.snapshot.delete("a"), "INVALID_INPUT");
    equal([await store.snapshot.retention(), await store.snapshot.prune()], [null, { pruned: [] }]);

    await store.snapshot.retain({ last: 2 });
    equal(await store.snapshot.retention(), { last: 2, daily: 0, weekly: 0 });
    equal(namesOf((await store.snapshot.prune({ dryRun: true })).pruned), ["c"]);
    equal(namesOf((await store.snapshot.prune()).pruned), ["c"]);
    await store.snapshot.unpin("a");
    equal(namesOf((await store.gc()).pruned), ["a"]);
    equal(namesOf(await store.snapshot.list()), ["b", "d", "e"]);
    await store.snapshot.retain(null);
    equal(await store.snapshot.retention(), null);
  },

  async "a snapshot that is unknown, taken or misnamed is refused"(open) {
    const store = await open();
    await store.put(utf8("1"), { name: "a" });
    for (const name of ["-dash", "a b/c@d", "🪨"]) await store.snapshot.create(name);
    for (const name of ["", "-dash", "n".repeat(100_000)]) {
      await fails(store.snapshot.create(name), "INVALID_INPUT", name.slice(0, 9));
    }
    for (const call of ["restore", "delete", "pin", "unpin"]) {
      await fails(store.snapshot[call]("missing"), "NOT_FOUND", call);
    }
    await fails(collect(store.snapshot.diff("-dash", "missing")), "NOT_FOUND");
    await fails(store.get("a", { at: "missing" }), "NOT_FOUND");
    await fails(namesIn(store, { at: "missing" }), "NOT_FOUND");
    for (const rules of [{ last: 0 }, { last: -1 }, { last: 1, monthly: 12 }]) {
      await fails(store.snapshot.retain(rules), "INVALID_INPUT", JSON.stringify(rules));
    }
    equal(namesOf(await store.snapshot.list()), ["-dash", "a b/c@d", "🪨"]);
  },
};
