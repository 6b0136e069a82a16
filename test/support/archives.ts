import { gzipSync } from "node:zlib";
import { zipSync } from "fflate";
import { Header } from "tar";

export type ArchiveEntry = string | { executable: string } | { link: string };

/** A tar.gz with exactly these entries, in this order, however wrong their paths are. */
export function tarGz(files: Record<string, ArchiveEntry>): Buffer {
  const blocks = Object.entries(files).flatMap(([path, entry]) => {
    const {
      text = "",
      executable,
      link,
    }: Record<string, string | undefined> = typeof entry === "string" ? { text: entry } : entry;
    const content = Buffer.from(executable ?? text);
    const header = new Header({
      path,
      type: link === undefined ? "File" : "SymbolicLink",
      linkpath: link,
      mode: executable === undefined ? 0o644 : 0o755,
      size: content.length,
      mtime: new Date(),
    });
    header.encode();
    return [header.block!, content, Buffer.alloc(-content.length & 511)];
  });
  return gzipSync(Buffer.concat([...blocks, Buffer.alloc(1024)]));
}

export function zip(files: Record<string, string>): Buffer {
  const entries = Object.entries(files).map(([path, text]) => [
    path,
    [Buffer.from(text), { os: 3, attrs: 0o644 << 16 }],
  ]);
  return Buffer.from(zipSync(Object.fromEntries(entries)));
}
