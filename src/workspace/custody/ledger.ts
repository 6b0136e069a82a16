import { Annotation, MANAGED_FINALIZER } from "../../api/annotations.ts";
import type { Workspace } from "../../api/workspace.ts";
import { fingerprint } from "../../base/digest.ts";
import { canonicalJson, isJsonObject } from "../../base/json.ts";
import { conditionOf } from "../../controller/conditions.ts";
import { type Session, Stop } from "../session.ts";

/** Where a state is. */
export interface Place {
  backend: string;
  externalName: string;
  /** Stands for the place. For a mirrored state it is the id of its record. */
  place: string;
  /** Others could write there too, so it needs a claim. */
  shared?: true;
}

/** What a Workspace remembers of its state, so that a lost one can be told from one that never was. */
export interface Entries extends Partial<Place> {
  /** The Go provider had it first, and had `created` its resources or only `used` its state. */
  inherited?: "used" | "created";
  /** Absent while no state is its own. */
  phase?: "started" | "stored" | "destroyed";
  /** The state holds resources, or may by now. */
  resources?: boolean;
  lineage?: string;
  serial?: number;
  /** How many consents were used. It makes each good for one case. */
  consents?: number;
}

export function wasCreateTried({ metadata }: Workspace): boolean {
  const names = [Annotation.createPending, Annotation.createSucceeded, Annotation.createFailed];
  return names.some((name) => metadata.annotations?.[name] !== undefined);
}

/** We add the finalizer only together with a ledger, so one without a ledger is the Go provider's. */
export function firstEntries(workspace: Workspace): Entries {
  const { annotations = {}, finalizers = [] } = workspace.metadata;
  if (annotations[Annotation.createSucceeded] || conditionOf(workspace, "Ready")?.status === "True")
    return { inherited: "created" };
  return wasCreateTried(workspace) || finalizers.includes(MANAGED_FINALIZER) ? { inherited: "used" } : {};
}

export function entriesOf(workspace: Workspace): Entries {
  const text = workspace.metadata.annotations?.[Annotation.state];
  if (text === undefined) return firstEntries(workspace);
  try {
    const entries: unknown = JSON.parse(text);
    if (isJsonObject(entries)) return entries;
  } catch {
    // Reported below.
  }
  throw new Stop(
    `the annotation ${Annotation.state} is the provider's record, and has been damaged; restore or remove it`,
  );
}

export class Ledger {
  constructor(private readonly session: Session) {}

  get entries(): Entries {
    return entriesOf(this.session.workspace);
  }

  /** Whether it has a state of its own that is not destroyed. */
  get hasState(): boolean {
    return this.entries.phase === "started" || this.entries.phase === "stored";
  }

  /** Whether anything shows that the Workspace ever existed. */
  get showsLife(): boolean {
    const { phase, inherited } = this.entries;
    return (
      phase !== "destroyed" &&
      (this.hasState || inherited !== undefined || wasCreateTried(this.session.workspace))
    );
  }

  /** Writes nothing where nothing changes. */
  note(changes: Entries): Promise<void> {
    return this.#save({ ...this.entries, ...changes });
  }

  /** For what the next pass would find out again. It is saved with the pass's next annotations. */
  noteLater(changes: Entries): void {
    this.session.pass.annotateLater({ [Annotation.state]: canonicalJson({ ...this.entries, ...changes }) });
  }

  /** Starts afresh, or with these entries. */
  reset(entries: Entries = {}): Promise<void> {
    return this.#save({ ...entries, consents: this.entries.consents });
  }

  /** Throws `problem`, with the command that consents, unless a person has. Then it runs `accept`. */
  async withConsent(
    annotation: string,
    problem: string,
    accept: () => Promise<void>,
    about?: string,
  ): Promise<void> {
    const { session } = this;
    const { lineage, consents = 0 } = this.entries;
    const token = fingerprint(annotation, session.uid, lineage, consents, about).slice(0, 12);
    if (session.annotation(annotation) !== token)
      throw new Stop(`${problem}: ${session.annotateCommand(annotation, token)}`);
    await accept();
    await this.note({ consents: consents + 1 });
    session.pass.event("Normal", "ConsentGiven", `Going on, as the annotation ${annotation} allows`);
  }

  #save(entries: Entries): Promise<void> {
    return this.session.pass.annotate({ [Annotation.state]: canonicalJson(entries) });
  }
}
