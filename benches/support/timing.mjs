// Needs nothing of Node, so that pages use it too.

export async function secondsOf(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/** Gives the seconds that `work` takes, and the longest stall of the event loop meanwhile. */
export async function timeWithStalls(work) {
  let stall = 0;
  let lastTick = performance.now();
  const ticker = setInterval(() => {
    const now = performance.now();
    stall = Math.max(stall, (now - lastTick) / 1000);
    lastTick = now;
  }, 1);
  try {
    const seconds = await secondsOf(work);
    await new Promise((resolve) => setTimeout(resolve, 2));
    return { seconds, stall };
  } finally {
    clearInterval(ticker);
  }
}

/** Calls `job` for each number below `count`, with `width` calls in flight. */
export async function inFlight(width, count, job) {
  let next = 0;
  const worker = async () => {
    while (next < count) await job(next++);
  };
  await Promise.all(Array.from({ length: width }, worker));
}
