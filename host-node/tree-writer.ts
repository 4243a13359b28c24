import { symlink } from "node:fs/promises";
import { CairnError } from "../ts/engine/errors.js";
import type { TreeItem } from "../ts/engine/generated/records.js";
import type { Disk } from "./disk.js";
import { joinBytes } from "./paths.js";
import { SparseFile } from "./sparse-file.js";

const UNSAFE_NAME = process.platform === "win32" ? /^\.{0,2}$|[\\:]/ : /^\.{0,2}$/;

/**
 * Writes a tree's items into a new directory. Nothing can land outside it: each item is created
 * afresh, in a directory that this writer made, so no path leads through a link.
 */
export class TreeWriter {
  readonly #disk: Disk;
  readonly #root: Buffer;
  /** The directories from the top down to the latest, as prefixes of a path in Latin-1. */
  readonly #ancestors = [""];
  #file: SparseFile | undefined;

  constructor(disk: Disk, root: string) {
    this.#disk = disk;
    this.#root = Buffer.from(root);
  }

  /** `data` holds the item's bytes, if it has any. */
  async add(item: TreeItem, data: Uint8Array): Promise<void> {
    if (item.kind !== "more") await this.#create(item);
    await this.#file?.append(data);
  }

  async closeFile(): Promise<void> {
    const fd = this.#file?.fd;
    this.#file = undefined;
    if (fd !== undefined) await this.#disk.close(fd);
  }

  async #create(item: Exclude<TreeItem, { kind: "more" }>): Promise<void> {
    await this.closeFile();
    const relative = Buffer.from(item.path, "hex");
    this.#checkPlace(relative);
    const path = joinBytes(this.#root, relative);
    if (item.kind === "file") {
      const fd = await this.#disk.open(path, "wx", item.executable ? 0o777 : 0o666);
      this.#file = new SparseFile(this.#disk, fd);
    } else if (item.kind === "link") {
      await symlink(Buffer.from(item.target, "hex"), path);
    } else {
      await this.#disk.mkdir(path);
      this.#ancestors.push(`${relative.toString("latin1")}/`);
    }
  }

  #checkPlace(relative: Buffer): void {
    const text = relative.toString("latin1");
    const nameStart = text.lastIndexOf("/") + 1;
    const depth = this.#ancestors.lastIndexOf(text.slice(0, nameStart));
    if (depth < 0 || UNSAFE_NAME.test(text.slice(nameStart))) {
      throw new CairnError("CORRUPT", `the tree holds the unsafe path ${relative}`);
    }
    this.#ancestors.length = depth + 1;
  }
}
