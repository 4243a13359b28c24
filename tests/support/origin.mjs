import { listen } from "./browser.mjs";

/**
 * A file server that can misbehave. Change the fields of the result between requests. Each request
 * takes one of `faults`: a number cuts the body after that many bytes, `{ stallAfter }` leaves it
 * hanging, and a function answers in the server's place.
 */
export async function startOrigin(t, fields) {
  const origin = { headers: { ETag: '"1"' }, hasRanges: true, faults: [], starts: [], ...fields };
  const address = await listen(t, (request, response) => {
    const start = Number(/^bytes=(\d+)-$/.exec(request.headers.range)?.[1] ?? 0);
    origin.starts.push(start);
    const fault = origin.faults.shift();
    if (typeof fault === "function") return fault(response, request);

    const { length } = origin.bytes;
    const isRange = start > 0 && origin.hasRanges;
    if (isRange && start >= length) return response.writeHead(416).end();
    const body = origin.bytes.subarray(isRange ? start : 0);
    response.writeHead(isRange ? 206 : 200, {
      "Content-Length": body.length,
      ...(isRange && { "Content-Range": `bytes ${start}-${length - 1}/${length}` }),
      ...origin.headers,
    });
    if (fault === undefined) return response.end(body);
    response.write(body.subarray(0, fault.stallAfter ?? fault));
    if (typeof fault === "number") response.socket.end();
  });
  return Object.assign(origin, { url: `${address}model.bin` });
}
