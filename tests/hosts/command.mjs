import { fileURLToPath } from "node:url";
import { CairnError } from "cairn-store";
import { start } from "../support/processes.mjs";
import { commandSnapshots } from "./command-snapshots.mjs";

export const CAIRN = fileURLToPath(new URL("../../target/release/cairn", import.meta.url));

const CODE_OF_EXIT = { 2: "INVALID_INPUT", 3: "NOT_FOUND", 4: "CORRUPT" };

/** The `cairn` command, behind the methods of a `Store`. `launch` starts it with its arguments. */
export class CommandStore {
  #location;
  #launch;
  snapshot = commandSnapshots((args) => this.#json(args));

  constructor(location, launch = (args, input) => start(CAIRN, args, input)) {
    this.#location = location;
    this.#launch = launch;
  }

  start(args, input) {
    return this.#launch([`--store=${this.#location}`, ...args], input);
  }

  put(bytes, options) {
    return this.#json(["put", ...labelFlags(options), "-"], bytes);
  }

  putPath(path, { exclude = [], ...options } = {}) {
    const excludes = exclude.flatMap((glob) => flags({ exclude: glob }));
    return this.#json(["put", ...labelFlags(options), ...excludes, "--", path]);
  }

  get(id, options) {
    return this.#output(["get", ...flags(options), "--", id]);
  }

  getPath(id, target) {
    return this.#output(["get", "-o", target, "--", id]);
  }

  async has(id, options) {
    const outcome = await this.start(["stat", ...flags(options), "--", id]).finished;
    if (outcome.code !== 0 && outcome.code !== 3) throw errorOf(outcome);
    return outcome.code === 0;
  }

  stat(id, options) {
    return this.#json(["stat", ...flags(options), "--", id]);
  }

  async *list({ prefix, ...filter } = {}) {
    yield* await this.#json(["ls", ...flags(filter), ...operand(prefix)]);
  }

  delete(ids) {
    return this.#json(["rm", "--", ...[ids].flat()]);
  }

  update(id, { meta = {}, embedding, ...fields }) {
    const changes = Object.entries({ ...fields, embedding }).flatMap(([field, value]) => {
      if (value === null) return `--clear=${field}`;
      return labelFlags({ [field]: value });
    });
    for (const [key, value] of Object.entries(meta)) {
      changes.push(value === null ? `--remove-meta=${key}` : `--meta=${key}=${value}`);
    }
    return this.#json(["update", ...changes, "--", id]);
  }

  embedding(id) {
    return this.#json(["embedding", "--", id]);
  }

  search(vector, options) {
    const given = vector.length === undefined ? vector : { values: vector };
    return this.#json(["search", ...flags(options), vectorText(given)]);
  }

  similar(id, options) {
    return this.#json(["similar", ...flags(options), "--", id]);
  }

  quota(tenant, limit) {
    return this.#json(["quota", "--", tenant, `${limit ?? "none"}`]);
  }

  async gc({ minAge, ...options } = {}) {
    const args = flags({ ...options, minAge: minAge && `${minAge}ms` });
    const { kept_size: keptSize, ...report } = await this.#json(["gc", ...args]);
    return { ...report, keptSize };
  }

  async *receipts() {
    yield* await this.#json(["receipts"]);
  }

  replay(id) {
    return this.#json(["replay", "--", id]);
  }

  horizon() {
    return this.#json(["horizon"]);
  }

  stats() {
    return this.#json(["stats"]);
  }

  verify(id) {
    return this.#report(["verify", ...operand(id)]);
  }

  repair(options) {
    return this.#report(["repair", ...flags(options)]);
  }

  pull(from, { ids = [], force, timeout } = {}) {
    const args = flags({ force, timeout: timeout && `${timeout}ms` });
    return this.#json(["pull", ...args, "--", from, ...ids]);
  }

  push(to, { ids = [], force, tokenFile } = {}) {
    return this.#json(["push", ...flags({ force, tokenFile }), "--", to, ...ids]);
  }

  bundle(...args) {
    return this.#json(["bundle", ...args]);
  }

  /** Gives each check's findings as `verdict: message`. It must exit 1 exactly if one failed. */
  async doctor() {
    const outcome = await this.start(["--json", "doctor"]).finished;
    const { findings } = JSON.parse(outcome.stdout.toString() || "{}");
    const expected = findings?.some(({ verdict }) => verdict === "failed") ? 1 : 0;
    if (!findings || outcome.code !== expected) throw errorOf(outcome);
    const checks = {};
    for (const { check, verdict, message } of findings) {
      checks[check] = `${checks[check] ?? ""}${verdict}: ${message}\n`;
    }
    return checks;
  }

  async close() {}

  async #output(args, input) {
    const outcome = await this.start(args, input).finished;
    if (outcome.code !== 0) throw errorOf(outcome);
    return outcome.stdout;
  }

  async #json(args, input) {
    return JSON.parse(await this.#output(["--json", ...args], input));
  }

  /** The exit code must be 4 exactly when the report lists damage. */
  async #report(args) {
    const outcome = await this.start(["--json", ...args]).finished;
    const report = JSON.parse(outcome.stdout.toString() || "{}");
    if (!report.damaged) throw errorOf(outcome);
    const expected = report.damaged.length > 0 ? 4 : 0;
    if (outcome.code !== expected) throw new Error(`exit ${outcome.code} with ${outcome.stdout}`);
    return report;
  }
}

function errorOf({ code, signal, stderr }) {
  const said = /^\{"error":.*/m.exec(stderr);
  const { code: named = "IO", reason } = said ? JSON.parse(said[0]).error : {};
  const message = `exit ${code ?? signal}: ${stderr}`;
  return new CairnError(CODE_OF_EXIT[code] ?? named, message, { reason });
}

function flags(options = {}) {
  return Object.entries(options).flatMap(([name, value]) => {
    const flag = `--${name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
    // A list such as `addTags` is the flag `--add-tag`, repeated.
    if (Array.isArray(value)) return value.map((item) => `${flag.slice(0, -1)}=${item}`);
    if (value === undefined) return [];
    return value === true ? flag : `${flag}=${value}`;
  });
}

/** JSON has no NaN, so a dense vector goes as plain numbers. */
function vectorText({ values, ...sparse }) {
  return sparse.indices ? JSON.stringify({ values, ...sparse }) : `[${[...values]}]`;
}

function labelFlags({ meta = {}, embedding, ...rest } = {}) {
  return [
    ...flags({ ...rest, model: embedding?.model, embedding: embedding && vectorText(embedding) }),
    ...Object.entries(meta).map(([key, value]) => `--meta=${key}=${value}`),
  ];
}

function operand(value) {
  return value === undefined ? [] : ["--", value];
}
