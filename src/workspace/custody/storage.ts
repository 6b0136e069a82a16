import { rename } from "node:fs/promises";
import { Annotation } from "../../api/annotations.ts";
import { findCause } from "../../base/errors.ts";
import { statIfPresent } from "../../base/files.ts";
import { erroredName, retireErrored, storeErrored } from "../../state/errored.ts";
import { DamagedStateFile, Mirror } from "../../state/mirror.ts";
import { setHandedOver } from "../../state/only-copies.ts";
import { DamagedRecord } from "../../state/records.ts";
import { recover } from "../../state/recovery.ts";
import { deferIfHeld, type LeaseState } from "../../state/run-lease.ts";
import { workspaceId } from "../../state/stored-state.ts";
import { type Backend, localBackend } from "../../terraform/backend.ts";
import type { Session } from "../session.ts";
import type { Ledger } from "./ledger.ts";

export function restoreAdvice({ host }: Session): string {
  return host.store.hasPlainFiles
    ? "Restore the state directory from a backup"
    : "Restore it from a backup or with provider-terraform state push";
}

/** A Workspace's state on this disk and in the store. */
export class Storage {
  mirror?: Mirror;
  lease: LeaseState = { until: 0, traces: [] };

  constructor(
    private readonly session: Session,
    private readonly ledger: Ledger,
  ) {}

  /** Returns when no run is going on anywhere, and the store has all that this disk has. */
  async settle(): Promise<void> {
    const { host, pass, key, mirrorOptions } = this.session;
    this.mirror = await this.unlessDamaged(() =>
      recover({ ...mirrorOptions, leases: host.leases, signal: pass.signal }),
    );
    this.lease = await host.leases.inspect(workspaceId(key));
    deferIfHeld(this.lease, host.leases.identity);
    await setHandedOver(mirrorOptions.root, false);
  }

  /** Makes the disk hold the state where the backend will look for it; for a remote one, nowhere. */
  async follow({ stateFile, location }: Backend): Promise<Mirror | undefined> {
    const { key, uid, mirrorOptions } = this.session;
    if (!stateFile || !this.mirror?.isOf(key, stateFile)) {
      await this.takeOffDisk();
      // A file outside the Workspace's directory may be anybody's.
      const owner = location && !this.ledger.entries.inherited ? undefined : uid;
      this.mirror = stateFile ? Mirror.at(mirrorOptions, key, stateFile, owner) : undefined;
    }
    await this.sync();
    return this.mirror;
  }

  async sync(): Promise<void> {
    await this.unlessDamaged(async () => this.mirror?.sync());
  }

  async takeOffDisk(): Promise<void> {
    await this.sync();
    await this.mirror?.dropDiskCopy();
    this.mirror = undefined;
  }

  /** Stores a state that the Go provider left where the engine ran. */
  async findLeftover(runDirectory: string): Promise<void> {
    const { key, uid, directory, mirrorOptions } = this.session;
    const { stateFile } = localBackend({
      root: directory,
      runDirectory,
      workspace: key.externalName,
      env: {},
    });
    if (this.mirror || !statIfPresent(stateFile!)) return;
    this.mirror = Mirror.at(mirrorOptions, key, stateFile!, uid);
    await this.sync();
  }

  /** An errored state knows resources that the backend's does not, so nothing runs until a person has looked. */
  async holdForErrored(runDirectory?: string): Promise<void> {
    const { host, key, workspace } = this.session;
    if (runDirectory) await storeErrored(host.store, key, runDirectory);
    const errored = await this.unlessDamaged(() => host.store.head(erroredName(key)));
    if (!errored) return;
    const scope = workspace.metadata.namespace ? ` -n ${workspace.metadata.namespace}` : "";
    const take = host.store.hasPlainFiles
      ? "Take that file"
      : `Export it with provider-terraform state pull ${key.name}${scope} --errored`;
    const problem =
      `the engine could not save its state and wrote errored.tfstate, which is kept in ${host.store.describe(errored)}; ` +
      `nothing is applied over it. ${take}, ` +
      "and push it to the backend. Then go on with";
    await this.ledger.withConsent(
      Annotation.discardErroredState,
      problem,
      () => retireErrored(host.store, key),
      errored.sha256,
    );
  }

  /** The same for a pass that only looks. Before it changes anything, it asks the store itself. */
  async glanceAtErrored(runDirectory: string): Promise<void> {
    const { host, key } = this.session;
    await storeErrored(host.store, key, runDirectory);
    if (host.store.glance?.(erroredName(key)) !== "absent") await this.holdForErrored();
  }

  async unlessDamaged<T>(step: () => Promise<T>): Promise<T> {
    try {
      return await step();
    } catch (error) {
      const damage = findCause(error, DamagedRecord) ?? findCause(error, DamagedStateFile);
      if (!damage) throw error;
      const problem = `${damage.message}. ${restoreAdvice(this.session)}. To go on without it, which may create its resources again`;
      await this.ledger.withConsent(Annotation.acceptStateLoss, problem, async () => {
        await this.ledger.reset();
        if (damage instanceof DamagedRecord) await this.session.host.store.remove(damage.record);
        else await rename(damage.file, `${damage.file}.damaged`);
      });
      return step();
    }
  }
}
