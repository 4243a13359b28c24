import { openEngine } from "../ts/engine/open-engine.js";
import type { Engine } from "../ts/engine/protocol.js";
import { checkOptions } from "../ts/store/arguments.js";
import { Store } from "../ts/store/store.js";
import type { PutResult } from "../ts/store/types.js";
import type { BundleFile } from "../ts/sync/bundle-file.js";
import type { Server } from "../ts/sync/senders.js";
import type { RemoteOptions } from "../ts/sync/types.js";
import { DiskFile } from "./bundle-file.js";
import { DirectoryDriver } from "./directory-driver.js";
import { type GetPathOptions, type GetResult, getPath } from "./get-path.js";
import { Limiter } from "./limiter.js";
import { loadModule, readPackaged } from "./module.js";
import { absolutePath, isPath } from "./paths.js";
import { NODE } from "./platform.js";
import { type PutPathOptions, putPath } from "./put-path.js";

/** Each holds a descriptor and a buffer, and more at once would be no faster. */
const MAX_PATH_TRANSFERS = 16;

/** A store that can also take files and directories in, and write them out. */
export class NodeStore extends Store {
  readonly #directory: string | undefined;
  readonly #transfers = new Limiter(MAX_PATH_TRANSFERS);

  /** `directory` is where the store lies, if on this filesystem. @internal */
  constructor(engine: Engine, directory: string | undefined) {
    super(engine, () => loadModule("cairn-annex.wasm"));
    this.#directory = directory;
  }

  /** Stores a file, or a directory as a tree. Links inside a directory are kept, not followed. */
  putPath(path: string | URL, options?: PutPathOptions): Promise<PutResult> {
    return this.call((engine) => {
      const source = absolutePath(path, "path");
      const checked = { ...checkOptions(options) };
      return this.#transfers.run(() => putPath(engine, source, this.#directory, checked));
    });
  }

  /** Writes a file or a tree to `target`, where it appears whole or not at all. */
  getPath(id: string, target: string | URL, options?: GetPathOptions): Promise<GetResult> {
    return this.call((engine) => {
      const path = absolutePath(target, "target");
      const checked = { ...checkOptions(options) };
      return this.#transfers.run(() => getPath(engine, id, path, this.#directory, checked));
    });
  }

  /** A path is a bundle or a directory. @internal */
  protected override async reach(
    place: unknown,
    readOnly: boolean,
    options: RemoteOptions,
  ): Promise<Store | BundleFile | Server> {
    if (!isPath(place)) return super.reach(place, readOnly, options);
    const file = await DiskFile.open(place);
    if (file) return file;
    const driver = await DirectoryDriver.open(place, { readOnly });
    return new Store(await openEngine(await loadModule(), driver, { readOnly }, NODE));
  }

  /** @internal */
  protected override bootModule(name: string): Promise<Uint8Array> {
    return readPackaged(`cairn-${name}.wasm`);
  }
}
