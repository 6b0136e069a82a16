import { createHash } from "node:crypto";
import { createReadStream, createWriteStream } from "node:fs";
import { mkdir } from "node:fs/promises";
import { join, posix } from "node:path";
import { pipeline } from "node:stream/promises";
import type { ReadEntry } from "tar";
import { attempt } from "../base/errors.ts";
import type { FetchContext, Fetched } from "./fetching.ts";
import { Tally, tooLarge } from "./limits.ts";
import { checkLinks } from "./links.ts";

interface Digest {
  algorithm: string;
  hex: string;
}

/** `algorithm:hex`, or the bare checksum of older Flux versions. */
function parseDigest(digest: string): Digest {
  const [, named, hex] = /^(?:(\w+):)?([0-9a-f]+)$/.exec(digest.trim().toLowerCase()) ?? [];
  const algorithm = named ?? (hex?.length === 40 ? "sha1" : "sha256");
  if (!hex || !/^sha(1|256|384|512)$/.test(algorithm)) {
    throw new Error(`cannot check the digest "${digest}": it is none of sha1, sha256, sha384 and sha512`);
  }
  return { algorithm, hex };
}

async function download(url: string, file: string, { limits, signal }: FetchContext): Promise<void> {
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) throw new Error("this is no HTTP or HTTPS URL");
  const { request } = await import("undici");
  const { statusCode, body } = await request(url, { signal });
  if (statusCode !== 200) {
    await body.dump();
    throw new Error(`the server answered with HTTP status ${statusCode}`);
  }
  async function* bounded(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    let size = 0;
    for await (const chunk of chunks) {
      size += chunk.length;
      if (size > limits.bytes) throw tooLarge(limits);
      yield chunk;
    }
  }
  await pipeline(body, bounded, createWriteStream(file));
}

async function checkDigest(file: string, { algorithm, hex }: Digest): Promise<void> {
  const hash = createHash(algorithm);
  for await (const chunk of createReadStream(file)) hash.update(chunk);
  const actual = hash.digest("hex");
  if (actual !== hex) {
    throw new Error(
      `the artifact's digest is ${algorithm}:${actual}, but its source names ${algorithm}:${hex}`,
    );
  }
}

/** The sizes are counted, so a high ratio alone is no reason to refuse. */
const TAR_OPTIONS = { strict: true, maxDecompressionRatio: Infinity };

/** Reads the archive's entries and writes nothing, so that a refusal comes first. */
async function checkEntries(file: string, { limits, signal }: FetchContext): Promise<void> {
  const { Parser } = await import("tar");
  const tally = new Tally(limits);
  const links = new Map<string, string>();
  const leadsOut = (path: string): boolean => path.startsWith("/") || path.split("/").includes("..");
  const check = ({ path, type, size, linkpath = "" }: ReadEntry): void => {
    if (leadsOut(path) || (type === "Link" && leadsOut(linkpath))) {
      throw new Error(`the entry "${path}" leads out of the Workspace's directory`);
    }
    if (type === "SymbolicLink") links.set(posix.normalize(path), linkpath);
    if (type !== "Directory") tally.addFile(size);
  };
  // Small reads bound what one step of decompression can hold in memory.
  const input = createReadStream(file, { signal, highWaterMark: 16 * 1024 });
  await new Promise<void>((resolve, reject) => {
    const parser = new Parser(TAR_OPTIONS).on("error", reject).on("end", resolve);
    parser.on("entry", (entry: ReadEntry) => {
      try {
        check(entry);
        entry.resume();
      } catch (error) {
        reject(error);
      }
    });
    input.on("error", reject).pipe(parser);
  }).finally(() => input.destroy());
  checkLinks(links);
}

/** Downloads a tar.gz, and unpacks it only if it has the digest. */
export async function fetchArtifact(
  { url, digest }: { url: string; digest?: string },
  context: FetchContext,
): Promise<Fetched> {
  const expected = digest ? parseDigest(digest) : undefined;
  const root = join(context.staging, "package");
  const file = join(context.staging, "artifact");
  await mkdir(root, { recursive: true, mode: 0o700 });
  await download(url.trim(), file, context);
  if (expected) await checkDigest(file, expected);
  await attempt("cannot unpack the artifact as tar.gz", async () => {
    await checkEntries(file, context);
    const { extract } = await import("tar");
    await extract({ ...TAR_OPTIONS, file, cwd: root, preserveOwner: false, maxReadSize: 16 * 1024 });
  });
  return { root, subdirectory: "" };
}
