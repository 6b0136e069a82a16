import http, { type IncomingMessage } from "node:http";
import https, { type RequestOptions } from "node:https";

const SILENCE_MS = 30_000;

/** One request by Node's own client, as undici's parser would add a quarter to the provider's memory. */
export function send(url: string, options: RequestOptions, body?: string): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    let response: IncomingMessage | undefined;
    const client = /^https:/i.test(url) ? https : http;
    const request = client.request(url, { timeout: SILENCE_MS, ...options }, (incoming) =>
      resolve((response = incoming)),
    );
    request.on("timeout", () =>
      (response ?? request).destroy(new Error(`no answer for ${SILENCE_MS / 1000}s`)),
    );
    request.on("error", reject).end(body);
  });
}
