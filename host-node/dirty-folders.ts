import type { Disk } from "./disk.js";
import { hasCode } from "./system-errors.js";

/** The folders whose new entries would not yet survive a loss of power. */
export class DirtyFolders {
  readonly #disk: Disk;
  /** For each such folder, the number of its latest change. */
  readonly #latestChange = new Map<string, number>();
  #changes = 0;

  constructor(disk: Disk) {
    this.#disk = disk;
  }

  mark(folder: string): void {
    this.#latestChange.set(folder, ++this.#changes);
  }

  /** A folder stays dirty if its sync fails, or if it changes again during the sync. */
  async sync(folder: string): Promise<void> {
    const change = this.#latestChange.get(folder);
    if (change === undefined) return;
    try {
      await this.#disk.syncDirectory(folder);
    } catch (error) {
      // A folder that was removed has nothing left to sync, and must not block every later commit.
      if (!hasCode(error, "ENOENT")) throw error;
    }
    if (this.#latestChange.get(folder) === change) this.#latestChange.delete(folder);
  }

  async syncAll(): Promise<void> {
    // A copy, so that writes which land meanwhile cannot keep this going.
    for (const folder of Array.from(this.#latestChange.keys())) await this.sync(folder);
  }
}
