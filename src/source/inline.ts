import { join } from "node:path";
import { writeAtomically } from "../base/files.ts";
import { cleanText } from "../base/text.ts";
import type { FetchContext, Fetched } from "./fetching.ts";

export async function stageInline(
  { text, format }: { text: string; format: "HCL" | "JSON" },
  { staging }: FetchContext,
): Promise<Fetched> {
  await writeAtomically(join(staging, format === "JSON" ? "main.tf.json" : "main.tf"), cleanText(text));
  return { root: staging, subdirectory: "" };
}
