import { Annotation } from "../../api/annotations.ts";
import { annotationOf } from "../../api/object.ts";
import { fingerprint, sha256 } from "../../base/digest.ts";
import type { StateSummary } from "../../terraform/state-file.ts";
import type { Planned } from "./index.ts";
import { basisOf } from "./plan-basis.ts";
import type { PlanContext, PlanJson } from "./plan-id.ts";
import type { WaitingPlans } from "./waiting-plans.ts";

/** Carries a plan from the pass that shows it to the one that finds it approved. */
export class ApprovedPlan {
  constructor(
    private readonly waiting: WaitingPlans,
    private readonly context: Pick<PlanContext, "workspace" | "inputs" | "directory" | "planner">,
  ) {}

  /** Without it the approval only costs one more plan, so this never fails. */
  async keep(
    id: string,
    { plan, state }: Planned,
    json: PlanJson | undefined,
    refreshedAt: number,
  ): Promise<void> {
    const { workspace, directory } = this.context;
    if (!json) return;
    try {
      const waiting = { id, plan, json: await json(), basis: await this.#basisOf(state) };
      await this.waiting.keep(workspace, directory.path, waiting, refreshedAt);
    } catch {
      return;
    }
  }

  /** Undefined unless nothing that it began from has changed. A dead run's lock shows only to a new plan. */
  async take(mayBeLocked: boolean): Promise<Planned | undefined> {
    const { workspace, directory, planner } = this.context;
    const waited = await this.waiting.take(workspace, directory.path);
    if (!waited || mayBeLocked || directory.ranInit) return undefined;
    const state = await planner.currentState();
    if (waited.basis !== (await this.#basisOf(state))) return undefined;
    this.waiting.onReuse();
    return { plan: waited.plan, state, waited };
  }

  /** Stricter than a plan's id: in doubt the engine plans again, which costs nobody an approval. */
  async #basisOf(state: StateSummary | undefined): Promise<string> {
    const { workspace, inputs, directory } = this.context;
    return fingerprint(
      await basisOf(workspace, inputs, directory, state),
      [workspace.metadata.generation, annotationOf(workspace, Annotation.reconcileRequestedAt)],
      [directory.engine.id, directory.backend, directory.args],
      [...inputs.credentials].map(([name, content]) => [name, sha256(content)]),
    );
  }
}
