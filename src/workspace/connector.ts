import { Annotation } from "../api/annotations.ts";
import type { Workspace } from "../api/workspace.ts";
import { Deferral } from "../base/deferral.ts";
import { findCause } from "../base/errors.ts";
import { statIfPresent } from "../base/files.ts";
import { canonicalJson } from "../base/json.ts";
import type { Connector, ExternalClient, Pass, Resolved } from "../controller/managed.ts";
import { type StateMeta, stateName } from "../state/stored-state.ts";
import { leaveState, NOT_ADOPTED, WorkspaceClient } from "./client.ts";
import { Custody } from "./custody/custody.ts";
import { firstEntries, Ledger } from "./custody/ledger.ts";
import { Storage } from "./custody/storage.ts";
import type { Host } from "./host.ts";
import { readInputs } from "./inputs/index.ts";
import { InputReader } from "./inputs/reader.ts";
import { readReferences, type ReferencedValues, refuseWhileReferred } from "./inputs/references.ts";
import { goRunDirectory, release } from "./release.ts";
import { Session } from "./session.ts";
import { removePlans, setUp } from "./setup.ts";

/** The way from a Workspace to its client, within one pass. */
class Approach implements Resolved {
  readonly ledger: Ledger;
  readonly storage: Storage;
  readonly #reader: InputReader;
  #referenced?: ReferencedValues;

  constructor(readonly session: Session) {
    this.ledger = new Ledger(session);
    this.storage = new Storage(session, this.ledger);
    this.#reader = new InputReader(session);
  }

  async resolve(): Promise<void> {
    if (!this.session.deleting) this.#referenced = await readReferences(this.session, this.#reader);
    else if (this.ledger.showsLife) refuseWhileReferred(this.session);
  }

  async connect(): Promise<ExternalClient> {
    const { session } = this;
    const vacate = session.occupy();
    const disconnect = (): Promise<void> =>
      removePlans(session)
        .catch(() => {})
        .finally(vacate);
    const client = await session
      .masked(async () => {
        await this.storage.settle();
        return session.deleting ? this.#clientForDeletion() : this.#client();
      })
      .catch(async (error: unknown) => {
        await disconnect();
        throw error;
      });
    return {
      observe: () => session.masked(() => client!.observe()),
      create: () => session.masked(() => client!.apply()),
      update: () => session.masked(() => client!.apply()),
      remains: () => session.masked(async () => (await client?.remains()) ?? false),
      delete: () => session.masked(() => client!.destroy()),
      disconnect,
    };
  }

  async #client(): Promise<WorkspaceClient> {
    const { session, ledger, storage } = this;
    const referenced = this.#referenced ?? (await readReferences(session, this.#reader));
    const inputs = await readInputs(session, this.#reader, referenced);
    session.pass.needSlot();
    if (ledger.entries.inherited) await storage.findLeftover(goRunDirectory(session));
    const setup = await setUp(session, inputs, async (runDirectory) => {
      await storage.findLeftover(runDirectory);
      await storage.takeOffDisk();
    });
    const custody = await Custody.open(session, ledger, storage, setup);
    const { runDirectory } = setup.module;
    await (session.deleting ? storage.holdForErrored(runDirectory) : storage.glanceAtErrored(runDirectory));
    return new WorkspaceClient({ session, setup, custody, storage }, ledger, this.#reader);
  }

  /** Undefined where the records alone show that there is nothing to destroy, so the module need not work. */
  async #clientForDeletion(): Promise<WorkspaceClient | undefined> {
    const { session, ledger, storage } = this;
    const { host, key, uid } = session;
    const { phase, backend, shared, externalName = key.externalName } = ledger.entries;
    if (phase === "destroyed" && !shared) return undefined;
    const name = stateName({ ...key, externalName });
    const stored = shared ? undefined : await storage.unlessDamaged(() => host.store.head<StateMeta>(name));

    if (stored?.meta.ownerUid === uid) {
      const { lineage, serial = 0, resources } = stored.meta;
      const { entries } = ledger;
      const current = phase !== "stored" || (lineage === entries.lineage && serial >= (entries.serial ?? 0));
      if (resources !== 0 || !current || backend !== "local") return this.#client();
      await storage.holdForErrored();
      await ledger.note({ phase: "destroyed" });
      return undefined;
    }
    if (stored && (backend === "local" || !ledger.showsLife)) {
      if (stored.meta.resources !== 0) leaveState(session, NOT_ADOPTED);
      return undefined;
    }
    if (ledger.showsLife) return this.#client();
    if (!shared && !statIfPresent(session.directory)) return undefined;
    // All that can be left is an empty Terraform workspace, which is not worth blocking a deletion for.
    return this.#client().catch((error: unknown) => {
      if (findCause(error, Deferral) || session.pass.signal.aborted) throw error;
      return undefined;
    });
  }
}

export class WorkspaceConnector implements Connector<Workspace> {
  constructor(private readonly host: Host) {}

  initialAnnotations(workspace: Workspace): Record<string, string> {
    const ledger = workspace.metadata.annotations?.[Annotation.state];
    return { [Annotation.state]: ledger ?? canonicalJson(firstEntries(workspace)) };
  }

  async resolve(pass: Pass<Workspace>): Promise<Resolved> {
    const approach = new Approach(new Session(this.host, pass));
    await approach.resolve();
    return approach;
  }

  async release(pass: Pass<Workspace>): Promise<void> {
    const { session, ledger, storage } = new Approach(new Session(this.host, pass));
    const vacate = session.occupy();
    await release(session, ledger, storage).finally(vacate);
  }
}
