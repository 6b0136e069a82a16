import { groupNamed } from "../../api/groups.ts";
import { keyOf } from "../../api/object.ts";
import { Deferral } from "../../base/deferral.ts";
import { isPaused, onlyObserves } from "../../controller/policies.ts";
import { type Claim, type Claimant, readClaim, takeClaim } from "../../state/claims.ts";
import { RecordMoved } from "../../state/records.ts";
import { type Session, Stop } from "../session.ts";

function describe(claimant: Claimant): string {
  return `Workspace ${keyOf(claimant)} (${claimant.group})`;
}

/** Keeps two Workspaces from writing one state that lies outside our store. */
export class Sharing {
  private constructor(
    private readonly session: Session,
    private readonly location: string,
    private claim: Claim | undefined,
    /** The claimant, where it is another Workspace that still exists. */
    readonly rival?: { name: string; active: boolean },
  ) {}

  static async inspect(session: Session, location: string): Promise<Sharing> {
    const { host, uid } = session;
    const claim = await readClaim(host.store, location);
    const group = claim && claim.meta.uid !== uid && groupNamed(claim.meta.group);
    const holder = group ? await host.surroundings.workspace(group, claim.meta) : undefined;
    if (!claim || holder?.metadata.uid !== claim.meta.uid) return new Sharing(session, location, claim);
    const active = !isPaused(holder) && !onlyObserves(holder);
    return new Sharing(session, location, claim, { name: describe(claim.meta), active });
  }

  get isOurs(): boolean {
    return this.claim?.meta.uid === this.session.uid;
  }

  /** The last writer, where that was in another namespace. */
  get stranger(): string | undefined {
    const [theirs, ours] = [this.claim?.meta.namespace, this.session.key.namespace];
    return theirs && ours && theirs !== ours ? describe(this.claim!.meta) : undefined;
  }

  refuseIfTaken(): void {
    const { rival, stranger, session } = this;
    // Across namespaces even reading is refused, as it would publish the other's outputs.
    if (!(session.writes ? rival && (rival.active || stranger) : stranger)) return;
    const handOver = stranger ? "" : ", or pause that one to hand the state over";
    throw new Stop(
      `the state of Terraform workspace ${JSON.stringify(session.key.externalName)} in this backend belongs to ` +
        `${rival?.name ?? stranger}; give this Workspace another crossplane.io/external-name or backend${handOver}`,
    );
  }

  async take(): Promise<void> {
    if (this.isOurs) return;
    const { host, key, uid } = this.session;
    const claimant = { group: key.group, namespace: key.namespace, name: key.name, uid };
    this.claim = await takeClaim(host.store, this.location, claimant, this.claim).catch((error: unknown) => {
      throw error instanceof RecordMoved
        ? new Deferral("another Workspace has just claimed its state", 0)
        : error;
    });
  }
}
