// What other tabs and other browsers do, and a look at what the driver has done.

const { add } = IDBObjectStore.prototype;
const { transaction } = IDBDatabase.prototype;
let writes = 0;
let reads = 0;

IDBDatabase.prototype.transaction = function (stores, mode, options) {
  if (mode === "readwrite" && options.durability === "strict") writes++;
  if (mode === undefined) reads++;
  return transaction.call(this, stores, mode, options);
};

export const writeTransactions = () => writes;
export const readTransactions = () => reads;

const eventOf = (request, type) =>
  new Promise((resolve) => request.addEventListener(type, () => resolve(request)));
const resultOf = async (request) => (await eventOf(request, "success")).result;

export async function kindOfRecord(name, key) {
  const database = await resultOf(indexedDB.open(name));
  const store = database.transaction("cairn-data").objectStore("cairn-data");
  database.close();
  return (await resultOf(store.get(key))).constructor.name;
}

function addUnlessBlob(value, key) {
  const request = add.call(this, value, key);
  if (value instanceof Blob) queueMicrotask(() => this.transaction.abort());
  return request;
}

export function refuseBlobs(areRefused) {
  IDBObjectStore.prototype.add = areRefused ? addUnlessBlob : add;
}

export async function upgrade(name, version) {
  (await resultOf(indexedDB.open(name, version))).close();
}

export async function blockDeletion(name) {
  globalThis.stubbornConnection = await resultOf(indexedDB.open(name));
  await eventOf(indexedDB.deleteDatabase(name), "blocked");
}
