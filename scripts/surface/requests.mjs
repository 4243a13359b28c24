// Asks the module what it parses. It answers a name that it does not know with those that it does.

import { PlainHost } from "../../tests/hosts/plain.mjs";

const UNKNOWN = { "?": {} };
const REFUSAL = /unknown \w+ .\?.[:,] (?:expected one of|there are none)(.*?)(?: at line|$)/;

/** Each operation with its fields, and with those of a field that is an object. */
export function requests() {
  const host = new PlainHost();
  host.init("{}");

  /** `undefined` if it is not the unknown name that the module objects to. */
  function namesIn(request) {
    const { message = "" } = host.exchange(JSON.stringify(request)).reply;
    const known = REFUSAL.exec(message);
    return known ? (known[1].match(/\w+/g) ?? []).toSorted() : undefined;
  }

  const fields = (around) =>
    namesIn(around(UNKNOWN))
      ?.map((name) => {
        const inner = fields((value) => around({ [name]: value }));
        return inner === undefined ? name : `${name}(${inner})`;
      })
      .join(" ");

  return namesIn(UNKNOWN).map((name) => `  ${name}: ${fields((it) => ({ [name]: it }))}`.trimEnd());
}
