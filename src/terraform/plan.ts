import { unzipSync } from "fflate";
import { readIfPresent } from "../base/files.ts";
import { type StateSummary, summarize } from "./state-file.ts";
import type { PlannedChange } from "./transcript.ts";

export interface Plan {
  empty: boolean;
  drifted: boolean;
  changes: PlannedChange[];
  outputChanges: PlannedChange[];
  /** Absent where the backend cannot save a plan. */
  file?: string;
}

export function isDestructive({ action }: PlannedChange): boolean {
  return action === "delete" || action === "replace";
}

/** Whether the state is sure to hold a resource once the plan is applied. */
export function leavesResources({ changes }: Plan): boolean {
  return changes.some(({ action }) => ["create", "update", "replace"].includes(action));
}

export function countChanges({ changes }: Plan): { add: number; change: number; destroy: number } {
  const count = (...actions: string[]): number =>
    changes.filter(({ action }) => actions.includes(action)).length;
  return { add: count("create", "replace"), change: count("update"), destroy: count("delete", "replace") };
}

/**
 * The state that a saved plan began from, which spares a process. The layout is undocumented, and
 * OpenTofu may encrypt it, so undefined means: ask the engine.
 */
export async function stateBehind(planFile: string): Promise<StateSummary | undefined> {
  try {
    const entries = unzipSync((await readIfPresent(planFile))!, {
      filter: ({ name }) => name.startsWith("tfstate"),
    });
    const read = (name: string): StateSummary | undefined => summarize(Buffer.from(entries[name] ?? []));
    // `tfstate` has the lineage, but also the planned outputs; `tfstate-prev` is as it was stored.
    const [refreshed, stored] = [read("tfstate"), read("tfstate-prev")];
    return refreshed && stored && { ...stored, lineage: refreshed.lineage, serial: refreshed.serial };
  } catch {
    return undefined;
  }
}
