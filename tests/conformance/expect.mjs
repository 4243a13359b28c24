// Assertions that need nothing from Node, so that the suite runs on every host.

export function ok(condition, what) {
  if (!condition) throw new Error(`expected ${what}`);
}

/** Compares values as JSON, with keys in any order. */
export function equal(actual, expected, what = "value") {
  const [left, right] = [actual, expected].map((value) => JSON.stringify(value, sortKeys));
  ok(left === right, `${what} to be ${right}, got ${left}`);
}

export function sameBytes(actual, expected, what = "bytes") {
  ok(actual instanceof Uint8Array, `${what} to be a Uint8Array`);
  equal(actual.length, expected.length, `the length of ${what}`);
  for (let index = 0; index < expected.length; index++) {
    if (actual[index] !== expected[index]) throw new Error(`${what} differ at ${index}`);
  }
}

/** `failure` is a code, or a code, a slash and a reason. */
export async function fails(promise, failure, what = "the call") {
  const [code, reason] = failure.split("/");
  const error = await promise.then(
    () => ok(false, `${what} to fail with ${failure}`),
    (thrown) => thrown,
  );
  ok(
    error.name === "CairnError" && error.code === code,
    `${code} from ${what}, got ${error.stack}`,
  );
  if (reason) equal(error.reason, reason, `the reason for "${error.message}"`);
}

function sortKeys(_key, value) {
  if (value === null || typeof value !== "object" || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).toSorted(([a], [b]) => (a < b ? -1 : 1)));
}
