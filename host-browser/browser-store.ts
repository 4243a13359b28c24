import { Store } from "../ts/store/store.js";

/** In bytes, for the whole site. The figures are absent outside a secure context. */
export interface StorageState {
  usage?: number;
  quota?: number;
  /** Whether the browser has promised not to clear the site's data when the disk runs low. */
  persisted: boolean;
}

/** A store that can also ask the browser about its storage. */
export class BrowserStore extends Store {
  async estimate(): Promise<StorageState> {
    const { usage, quota } = (await storage()?.estimate?.()) ?? {};
    return { usage, quota, persisted: (await storage()?.persisted?.()) ?? false };
  }

  /** Asks for that promise, and says whether it holds. Only a page can ask; Firefox prompts. */
  async persist(): Promise<boolean> {
    return (await (storage()?.persist?.() ?? storage()?.persisted?.())) ?? false;
  }
}

function storage(): Partial<StorageManager> | undefined {
  return navigator.storage;
}
