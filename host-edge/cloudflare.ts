// The drivers for Cloudflare's storage. They need nothing of workerd until they are used.

export { DurableObjectDriver, type SqliteStorage } from "./durable-object-driver.js";
export { type Bucket, R2Driver } from "./r2-driver.js";
