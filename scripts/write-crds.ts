// Writes crds/ from the schemas. With --check, it only fails where they differ.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parseArgs } from "node:util";
import { renderCrds } from "../src/api/crds.ts";
import { API_GROUPS } from "../src/api/groups.ts";

const { values } = parseArgs({
  options: {
    check: { type: "boolean" },
    directory: { type: "string", default: join(import.meta.dirname, "../crds") },
  },
});
const { check, directory } = values;
const wanted = renderCrds(API_GROUPS);

mkdirSync(directory, { recursive: true });
const present = readdirSync(directory, { recursive: true, encoding: "utf8" }).filter((path) =>
  path.endsWith(".yaml"),
);
const stale = [...new Set([...present, ...wanted.keys()])].filter(
  (path) => !present.includes(path) || readFileSync(join(directory, path), "utf8") !== wanted.get(path),
);

if (check && stale.length > 0) {
  console.error(`crds/ is stale; run \`make crds\`:\n  ${stale.join("\n  ")}`);
  process.exit(1);
}
for (const path of stale) {
  const file = join(directory, path);
  const content = wanted.get(path);
  mkdirSync(dirname(file), { recursive: true });
  if (content === undefined) rmSync(file);
  else writeFileSync(file, content);
}
