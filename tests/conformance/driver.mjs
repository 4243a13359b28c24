import { MIB, noise, utf8 } from "./data.mjs";
import { equal, sameBytes } from "./expect.mjs";

const KEYS = ["commits/0000000000000001", "index/0000000000000001", "data/0000000000000001"];

const read = (driver, tier, offset, length) =>
  driver.read(tier, KEYS[tier], offset, length, new Uint8Array(length));

/** Each is an async function of `connect`, which gives a driver for one and the same storage. */
export const driverCases = {
  async "a driver reads ranges, cut short at the block's end"(connect) {
    const driver = await connect();
    const size = 3 * MIB + 1;
    const bytes = noise(size);
    const ranges = [0, 1, MIB - 1, size - 1, size, size + 1].flatMap((offset) =>
      [0, 2, MIB].map((length) => [offset, length]),
    );
    for (const [tier, key] of KEYS.entries()) {
      equal(await driver.write(tier, key, bytes.slice()), true);
      for (const [offset, length] of ranges) {
        const expected = bytes.subarray(offset, offset + length);
        sameBytes(await read(driver, tier, offset, length), expected, `${key} ${offset}+${length}`);
      }
    }
  },

  async "of drivers that race for a key, exactly one creates it"(connect) {
    const drivers = [await connect(), await connect(), await connect()];
    for (const [tier, key] of KEYS.entries()) {
      const writes = drivers.map((driver, index) => driver.write(tier, key, utf8(`by ${index}`)));
      const created = await Promise.all(writes);
      equal(created.toSorted(), [false, false, true]);
      sameBytes(await read(drivers[0], tier, 0, 9), utf8(`by ${created.indexOf(true)}`));
    }
  },

  async "a driver never remembers that a block is absent, nor a deleted commit"(connect) {
    const [one, two] = [await connect(), await connect()];
    for (const text of ["first", "second"]) {
      await two.delete(0, KEYS[0]);
      for (const length of [0, 9]) equal(await read(one, 0, 0, length), undefined);
      equal(await two.write(0, KEYS[0], utf8(text)), true);
      sameBytes(await read(one, 0, 0, 9), utf8(text));
      sameBytes(await read(one, 0, 1, 9), utf8(text.slice(1)));
    }
    equal(await read(one, 2, 1, 9), undefined);
    await two.write(2, KEYS[2], utf8("abc"));
    sameBytes(await read(one, 2, 1, 9), utf8("bc"));
  },
};
