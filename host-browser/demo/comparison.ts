// Draws two files as rows of chunks, with a ribbon between those that are the same.

import type { ChunkEntry, Store } from "../index.js";
import { bytes, element, percent } from "./page.js";

const ROW_HEIGHT = 72;

type Chunks = readonly ChunkEntry[];

export async function compare(store: Store, upperId: string, lowerId: string): Promise<void> {
  const [upper, lower] = await Promise.all([chunksOf(store, upperId), chunksOf(store, lowerId)]);
  draw(element("chunks"), upper, lower);
  const inUpper = byDigest(upper);
  const shared = lower.filter((chunk) => inUpper.has(chunk.digest));
  element("shared").textContent =
    `Chunks of the second file that are in the first: ${shared.length} of ${lower.length}. ` +
    `That is ${bytes(sizeOf(shared))}, or ${percent(sizeOf(shared), sizeOf(lower))}, stored only once.`;
}

async function chunksOf(store: Store, id: string): Promise<Chunks> {
  const chunks = [];
  for await (const chunk of store.chunks(id)) chunks.push(chunk);
  return chunks;
}

function byDigest(chunks: Chunks): Map<string, ChunkEntry> {
  return new Map(chunks.map((chunk) => [chunk.digest, chunk]));
}

function sizeOf(chunks: Chunks): number {
  return chunks.reduce((sum, chunk) => sum + chunk.size, 0);
}

function draw(canvas: HTMLCanvasElement, upper: Chunks, lower: Chunks): void {
  const pen = canvas.getContext("2d");
  if (!pen) return;
  const style = getComputedStyle(canvas);
  const [both, one] = [style.getPropertyValue("--both"), style.getPropertyValue("--one")];
  const scale = canvas.width / Math.max(1, sizeOf(upper), sizeOf(lower));
  const lowerTop = canvas.height - ROW_HEIGHT;
  const [inUpper, inLower] = [byDigest(upper), byDigest(lower)];
  pen.reset();

  const drawRow = (chunks: Chunks, others: Map<string, ChunkEntry>, top: number): void => {
    // New chunks go on top, so that one shows even among thousands.
    for (const isShared of [true, false]) {
      pen.fillStyle = isShared ? both : one;
      for (const { offset, size } of chunks.filter((it) => others.has(it.digest) === isShared)) {
        pen.fillRect(offset * scale, top, Math.max(2, size * scale - 2), ROW_HEIGHT);
      }
    }
  };
  drawRow(upper, inLower, 0);
  drawRow(lower, inUpper, lowerTop);

  for (const { digest, offset, size } of lower) {
    const twin = inUpper.get(digest);
    if (!twin) continue;
    pen.moveTo(twin.offset * scale, ROW_HEIGHT);
    pen.lineTo((twin.offset + size) * scale, ROW_HEIGHT);
    pen.lineTo((offset + size) * scale, lowerTop);
    pen.lineTo(offset * scale, lowerTop);
  }
  pen.fillStyle = both;
  pen.globalAlpha = 0.2;
  pen.fill();
}
