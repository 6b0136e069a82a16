// The last plan that waited for approval, so that an approval soon after needs no second one. It holds secrets and lies
// on the disk, so it is encrypted, and key and checksum stay in memory: no module can read or replace it.
import { createCipheriv, createDecipheriv, randomBytes, randomUUID } from "node:crypto";
import { join } from "node:path";
import { Annotation } from "../../api/annotations.ts";
import { annotationOf } from "../../api/object.ts";
import type { Workspace } from "../../api/workspace.ts";
import { fingerprint, sha256 } from "../../base/digest.ts";
import { privateDirectoryOf, readIfPresent, remove, writeAtomically } from "../../base/files.ts";
import { type Plan, PLAN_PREFIX } from "../../terraform/plan.ts";
import type { StateSummary } from "../../terraform/state-file.ts";
import type { WorkingDirectory } from "../directory/index.ts";
import type { Inputs } from "../inputs/index.ts";
import { basisOf } from "./plan-basis.ts";

/** Tokens that a plan has read, as for a Kubernetes cluster, often last only a quarter of an hour. */
const LONGEST_WAIT_MS = 600_000;
/** Beyond this, the copies that encryption makes would show in the provider's memory. */
const LARGEST_BYTES = 8 * 2 ** 20;
const CIPHER = "aes-256-gcm";

export interface PlanSite {
  workspace: Workspace;
  inputs: Inputs;
  directory: WorkingDirectory;
}

export interface WaitingPlan {
  id: string;
  plan: Plan;
  /** What `show -json` says of it. */
  json: string;
  /** The one that it began from. */
  state: StateSummary | undefined;
}

interface Seal {
  id: string;
  basis: string;
  until: number;
  nonce: Buffer;
  tag: Buffer;
}

function fileOf({ directory }: PlanSite): string {
  return join(privateDirectoryOf(directory.path), "waiting");
}

/** Stricter than a plan's id: in doubt the engine plans again, which costs nobody an approval. */
async function strictBasisOf(
  { workspace, inputs, directory }: PlanSite,
  state: StateSummary | undefined,
): Promise<string> {
  return fingerprint(
    await basisOf(workspace, inputs, directory, state),
    [workspace.metadata.generation, annotationOf(workspace, Annotation.reconcileRequestedAt)],
    [directory.engine.id, directory.backend, directory.args],
    [...inputs.credentials].map(([name, content]) => [name, sha256(content)]),
  );
}

export class WaitingPlans {
  readonly #key = randomBytes(32);
  /** By the Workspace's UID. */
  readonly #seals = new Map<string, Seal>();

  constructor(
    private readonly pollIntervalOf: (workspace: Workspace) => number,
    private readonly onReuse?: () => void,
  ) {}

  /** `refreshedAt` is when the engine began the plan that last found these values, by Date.now(). */
  async keep(site: PlanSite, { id, plan, json, state }: WaitingPlan, refreshedAt: number): Promise<void> {
    for (const [uid, { until }] of this.#seals) if (until < Date.now()) this.#seals.delete(uid);
    const saved = await readIfPresent(plan.file!);
    if (!saved || saved.length + json.length > LARGEST_BYTES) return;
    const nonce = randomBytes(12);
    const cipher = createCipheriv(CIPHER, this.#key, nonce);
    const text = JSON.stringify({ plan, json, saved: saved.toString("base64") });
    await writeAtomically(fileOf(site), Buffer.concat([cipher.update(text), cipher.final()]));
    const until = refreshedAt + Math.min(this.pollIntervalOf(site.workspace), LONGEST_WAIT_MS);
    const basis = await strictBasisOf(site, state);
    this.#seals.set(site.workspace.metadata.uid, { id, basis, until, nonce, tag: cipher.getAuthTag() });
  }

  /** The plan, if it is approved by now and nothing that it began from has changed. It is given only once. */
  async take(
    site: PlanSite,
    readState: () => Promise<StateSummary | undefined>,
  ): Promise<WaitingPlan | undefined> {
    const { workspace, directory } = site;
    const seal = this.#seals.get(workspace.metadata.uid);
    const isApproved = seal && seal.id === annotationOf(workspace, Annotation.approvedPlan);
    const content =
      isApproved && Date.now() < seal.until && !directory.ranInit && (await this.#open(site, seal));
    await this.discard(site);
    if (!content) return undefined;
    const state = await readState();
    if (seal.basis !== (await strictBasisOf(site, state))) return undefined;
    const file = join(privateDirectoryOf(directory.path), PLAN_PREFIX + randomUUID());
    await writeAtomically(file, Buffer.from(content.saved, "base64"));
    this.onReuse?.();
    return { id: seal.id, plan: { ...content.plan, file }, json: content.json, state };
  }

  async discard(site: PlanSite): Promise<void> {
    this.#seals.delete(site.workspace.metadata.uid);
    await remove(fileOf(site));
  }

  /** Undefined where the file is gone, or is not the one that was written. */
  async #open(
    site: PlanSite,
    { nonce, tag }: Seal,
  ): Promise<{ plan: Plan; json: string; saved: string } | undefined> {
    try {
      const decipher = createDecipheriv(CIPHER, this.#key, nonce).setAuthTag(tag);
      const text = Buffer.concat([decipher.update((await readIfPresent(fileOf(site)))!), decipher.final()]);
      return JSON.parse(text.toString()) as { plan: Plan; json: string; saved: string };
    } catch {
      return undefined;
    }
  }
}
