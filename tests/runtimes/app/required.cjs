const { CairnError, open } = require("cairn-store");
const { R2Driver } = require("cairn-store/cloudflare");
const { tensorModule } = require("cairn-store/tensor");
const { transformersCache } = require("cairn-store/transformers");

void open("memory:").then(async (store) => {
  await store.put("abc", { name: "a" });
  const error = await store.get("missing").catch((reason) => reason);
  const cache = transformersCache(store);
  const found = [await (await cache.match("a")).text(), await cache.match("missing")];
  console.log(...found, error instanceof CairnError, R2Driver.name, `${await tensorModule()}`);
});
