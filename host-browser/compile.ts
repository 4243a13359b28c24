import { CairnError, messageOf } from "../ts/engine/errors.js";

const EMPTY_MODULE = Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0);
/** One function, which is `(drop (i8x16.splat (i32.const 0)))`. */
const SIMD_SECTIONS = [1, 4, 1, 96, 0, 0, 3, 2, 1, 0, 10, 9, 1, 7, 0, 65, 0, 253, 15, 26, 11];

const compiled = new Map<string, Promise<WebAssembly.Module>>();

export function compileAt(url: string | URL): Promise<WebAssembly.Module> {
  return compileOnce(`${url}`, `${url}`, async () => {
    const response = await fetch(url);
    if (!response.ok) throw new Error(`the server answered ${response.status}`);
    return response.headers.get("content-type") === "application/wasm"
      ? WebAssembly.compileStreaming(response)
      : WebAssembly.compile(await response.arrayBuffer());
  });
}

/** `packed` is gzipped, in base64. */
export function compilePacked(packed: string): Promise<WebAssembly.Module> {
  return compileOnce(packed, "an embedded module", async () => {
    const text = atob(packed);
    const bytes = new Uint8Array(text.length);
    for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
    const plain = new Response(bytes).body?.pipeThrough(new DecompressionStream("gzip"));
    return WebAssembly.compile(await new Response(plain).arrayBuffer());
  });
}

/** A failure is not remembered. */
function compileOnce(
  key: string,
  what: string,
  compile: () => Promise<WebAssembly.Module>,
): Promise<WebAssembly.Module> {
  const module =
    compiled.get(key) ??
    compile().catch(async (cause: unknown) => {
      compiled.delete(key);
      const message = (await findObstacle()) ?? `cannot load ${what}: ${messageOf(cause)}`;
      throw new CairnError("IO", message, { cause });
    });
  compiled.set(key, module);
  return module;
}

/** Browsers report these in words that point elsewhere. */
async function findObstacle(): Promise<string | undefined> {
  if (typeof WebAssembly === "undefined") return "WebAssembly is missing or turned off here";
  try {
    await WebAssembly.compile(EMPTY_MODULE);
  } catch {
    return "the Content Security Policy forbids WebAssembly: add 'wasm-unsafe-eval' to script-src";
  }
  try {
    await WebAssembly.compile(Uint8Array.of(...EMPTY_MODULE, ...SIMD_SECTIONS));
    return undefined;
  } catch {
    return "this browser or processor lacks WebAssembly SIMD, which Cairn needs";
  }
}
