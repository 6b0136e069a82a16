import { statSync } from "node:fs";
import { fingerprint } from "./digest.ts";

/** Changes when one of these files is written, made or removed. */
export function versionOfFiles(files: string[]): string {
  return fingerprint(
    files.map((file) => {
      try {
        const { ino, size, ctimeMs } = statSync(file);
        return [file, ino, size, ctimeMs];
      } catch {
        return file;
      }
    }),
  );
}
