import { parseJson } from "../base/json.ts";
import { type Diagnostic, fromJson, fromText, type JsonDiagnostic } from "./diagnostics.ts";
import type { Output, Outputs } from "./state-file.ts";

const KEPT_DIAGNOSTICS = 20;
const KEPT_TEXT = 65_536;
const CHATTER = Buffer.from('"type":"provision_progress"}');

export interface PlannedChange {
  address: string;
  /** create, update, replace, delete, import, move or forget */
  action: string;
  imports?: boolean;
}

export interface Step {
  phase: "started" | "finished" | "failed";
  address: string;
  action: string;
}

export interface Listener {
  /** Each line for people. Without it, what provisioners print is not even parsed. */
  onText?(text: string): void;
  onStep?(step: Step): void;
  /** The engine has its lock, and knows how many steps it will take. */
  onPlanned?(steps: number): void;
}

interface Message {
  "@message"?: string;
  type?: string;
  diagnostic?: JsonDiagnostic;
  change?: { resource?: { addr?: string }; action?: string; importing?: unknown };
  hook?: { resource?: { addr?: string }; action?: string };
  outputs?: Record<string, { action?: string } | null>;
}

const PHASES: Record<string, Step["phase"]> = {
  apply_start: "started",
  apply_complete: "finished",
  apply_errored: "failed",
};

const STEPS: Record<string, number> = { create: 1, update: 1, delete: 1, replace: 2 };

export function countSteps(changes: PlannedChange[]): number {
  return changes.reduce((steps, { action }) => steps + (STEPS[action] ?? 0), 0);
}

function parseMessage(line: string): Message | undefined {
  try {
    return line.startsWith("{") ? (JSON.parse(line) as Message) : undefined;
  } catch {
    return undefined;
  }
}

/** What is worth keeping of one command's output, in bounded memory. */
export class Transcript {
  readonly changes: PlannedChange[] = [];
  readonly outputChanges: PlannedChange[] = [];
  readonly #diagnostics: Diagnostic[] = [];
  #errorCount = 0;
  #errorText = "";
  #planned = false;
  #outputsLine?: string;
  /** A resource was found changed outside of Terraform. */
  drifted = false;

  constructor(private readonly listener: Listener = {}) {}

  /** The last of what went to stderr. */
  get errorText(): string {
    return this.#errorText.slice(-KEPT_TEXT);
  }

  errors(): { diagnostics: Diagnostic[]; total: number } {
    const diagnostics = this.#errorCount > 0 ? this.#diagnostics : fromText(this.errorText);
    return { diagnostics, total: this.#errorCount || diagnostics.length };
  }

  /** The outputs that an apply ended with. Undefined unless it printed every value, as it does no sensitive one. */
  outputs(): Outputs | undefined {
    const { outputs } = parseJson(this.#outputsLine ?? "{}") as { outputs?: Record<string, Output> };
    const entries = Object.entries(outputs ?? {});
    const whole = outputs && entries.every(([, output]) => !output.sensitive && output.value !== undefined);
    return whole
      ? new Map(entries.map(([name, { value }]) => [name, { value, sensitive: false }]))
      : undefined;
  }

  readonly onErrorLine = (line: Buffer): void => {
    if (this.#errorText.length > 2 * KEPT_TEXT) this.#errorText = this.errorText;
    this.#errorText += `${line.toString("utf8", 0, KEPT_TEXT / 2)}\n`;
  };

  readonly onLine = (line: Buffer): void => {
    if (!this.listener.onText && line.subarray(-CHATTER.length).equals(CHATTER)) return;
    const text = line.toString();
    const message = parseMessage(text);
    if (!message) return;
    if (message.type === "outputs") this.#outputsLine = text;
    if (typeof message["@message"] === "string") this.listener.onText?.(message["@message"]);
    this.#take(message);
  };

  #take({ type = "", diagnostic, change, hook, outputs }: Message): void {
    const phase = Object.hasOwn(PHASES, type) ? PHASES[type] : undefined;
    if (type === "diagnostic" && diagnostic?.severity === "error") {
      if (this.#errorCount++ < KEPT_DIAGNOSTICS) this.#diagnostics.push(fromJson(diagnostic));
    } else if (type === "planned_change" && change?.resource?.addr && change.action !== "read") {
      const action = change.action === "remove" ? "forget" : (change.action ?? "update");
      this.changes.push({
        address: change.resource.addr,
        action: action === "noop" ? "import" : action,
        imports: change.importing !== undefined,
      });
    } else if (type === "outputs") {
      for (const [name, output] of Object.entries(outputs ?? {})) {
        const action = output?.action;
        if (action && action !== "noop") this.outputChanges.push({ address: `output.${name}`, action });
      }
    } else if (type === "resource_drift") {
      this.drifted = true;
    } else if (type === "change_summary") {
      this.#announce();
    } else if (phase && hook?.resource?.addr && hook.action !== "read") {
      this.#announce();
      this.listener.onStep?.({ phase, address: hook.resource.addr, action: hook.action ?? "update" });
    }
  }

  #announce(): void {
    if (this.#planned) return;
    this.#planned = true;
    this.listener.onPlanned?.(countSteps(this.changes));
  }
}
