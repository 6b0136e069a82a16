import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { run } from "../../src/terraform/run.ts";

// Terraform passes on less than a megabyte a second, so a shell stands in for a provisioner's flood.
test("a flood of output is neither kept on disk nor in one line, and what follows it is read", async () => {
  const directory = mkdtempSync(join(tmpdir(), "flood-"));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  const script = `head -c 100000000 /dev/zero
    until [ "$(stat -L -c %s /proc/$$/fd/1)" -lt 67108864 ]; do sleep 0.05; done
    echo; echo the last words`;
  const lines = [];
  const { exitCode } = await run(["-c", script], {
    ...{ program: "/bin/sh", directory, scratchDirectory: directory, env: process.env },
    signal: AbortSignal.timeout(120_000),
    onLine: (line) => lines.push(line.length > 100 ? line.length : String(line)),
  });
  expect(exitCode).toBe(0);
  expect(lines).toEqual([2 ** 20, "the last words"]);
  expect(readdirSync(directory)).toEqual([]);
});
