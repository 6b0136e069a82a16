/** Git's wire format: four hex digits of length, then the text. Lengths 0 and 1 are markers. */
export const FLUSH = "0000";
export const DELIMITER = "0001";

export function packet(line: string): string {
  return `${(Buffer.byteLength(line) + 5).toString(16).padStart(4, "0")}${line}\n`;
}

/** The lines of a response. Throws unless it is well formed and ends in a flush. */
export async function* readPackets(chunks: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let pending: Buffer = Buffer.alloc(0);
  let isFlushed = false;
  for await (const chunk of chunks) {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 4) {
      const digits = pending.toString("latin1", 0, 4);
      if (!/^[0-9a-f]{4}$/.test(digits)) throw new Error("the response is not in git's format");
      const length = Math.max(parseInt(digits, 16), 4);
      if (pending.length < length) break;
      isFlushed = digits === FLUSH;
      if (length > 4) yield pending.toString("utf8", 4, length).replace(/\n$/, "");
      pending = pending.subarray(length);
    }
  }
  if (!isFlushed || pending.length > 0) throw new Error("the response was cut off");
}
