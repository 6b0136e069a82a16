import { timestamp } from "../api/object.ts";
import { formatDuration } from "../base/duration.ts";
import { listSome } from "../base/text.ts";
import type { Listener, Step } from "../terraform/transcript.ts";
import type { Session } from "./session.ts";

const FIRST_REPORT_MS = 1000;
const LONGEST_GAP_MS = 10_000;

/** Tells of a run in events and status. Steps are gathered, so that a large module floods nothing. */
export class Progress {
  readonly #began = Date.now();
  #steps: Step[] = [];
  #done = 0;
  #gap = FIRST_REPORT_MS;
  #timer?: NodeJS.Timeout;

  readonly listener: Listener = {
    onPlanned: (steps) => {
      this.total = steps || this.total;
      this.#schedule();
    },
    onStep: (step) => {
      if (step.phase === "finished") this.#done++;
      this.#steps.push(step);
      this.session.host.operator?.onStep({ ...step, address: this.session.redact(step.address) });
      this.#schedule();
    },
  };

  constructor(
    private readonly session: Session,
    private readonly operation: "Apply" | "Destroy",
    private total = 0,
  ) {
    this.#schedule();
  }

  /** Without a result, the engine never started. */
  end(result?: "Succeeded" | "Failed" | "Interrupted"): void {
    const { atProvider } = this.session;
    clearTimeout(this.#timer);
    this.#announce();
    atProvider.progress = undefined;
    if (!result) return;
    const duration = formatDuration(Date.now() - this.#began);
    const { operation } = this;
    atProvider.lastRun = {
      operation,
      result,
      startTime: timestamp(this.#began),
      duration,
      commit: atProvider.remoteCommit,
    };
  }

  #schedule(): void {
    this.#timer ??= setTimeout(() => {
      const { atProvider, pass } = this.session;
      this.#timer = undefined;
      this.#gap = Math.min(this.#gap * 1.25, LONGEST_GAP_MS);
      this.#announce();
      atProvider.progress = {
        operation: this.operation,
        done: this.#done,
        total: Math.max(this.total, this.#done),
      };
      pass.saveStatus().catch(() => {});
    }, this.#gap);
  }

  #announce(): void {
    const steps = this.#steps.splice(0);
    const parts = (["started", "finished", "failed"] as const).flatMap((phase) => {
      const names = steps
        .filter((step) => step.phase === phase)
        .map(({ address, action }) => `${address} (${action})`);
      return names.length > 0 ? [`${phase} ${this.session.redact(listSome(names, 10))}`] : [];
    });
    if (parts.length === 0) return;
    const count = `${this.#done} of ${Math.max(this.total, this.#done)} done`;
    this.session.pass.event("Normal", `${this.operation}Progress`, `${count}: ${parts.join("; ")}`);
  }
}
