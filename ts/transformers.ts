// A store as the model cache of transformers.js.

import { findFile, refuseStrayPage, responseOf, storableType } from "./fetch/responses.js";
import type { Store } from "./store/store.js";
import type { Progress } from "./store/types.js";

type OnProgress = (report: { progress: number; loaded: number; total: number }) => void;

export interface TransformersCache {
  match(key: string): Promise<Response | undefined>;
  put(key: string, response: Response, onProgress?: OnProgress): Promise<void>;
  delete(key: string): Promise<boolean>;
}

/** For `env.customCache`. A file is kept under its URL, where `store.fetch` keeps it too. */
export function transformersCache(store: Store): TransformersCache {
  return {
    async match(key) {
      const entry = await findFile(store, key);
      return entry && responseOf(store, entry);
    },

    async put(key, response, onProgress) {
      const type = response.headers.get("content-type");
      refuseStrayPage(key, type);
      const report = ({ done, total = done }: Progress): void =>
        onProgress?.({ progress: total > 0 ? (100 * done) / total : 100, loaded: done, total });
      await store.put(response, { name: key, type: storableType(type), onProgress: report });
    },

    async delete(key) {
      return (await findFile(store, key)) !== undefined && (await store.delete(key)).removed > 0;
    },
  };
}
