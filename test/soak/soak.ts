import { API_GROUPS } from "../../src/api/groups.ts";
import { LEASE_LABEL } from "../../src/kube/lease.ts";
import { LEASES } from "../../src/kube/types.ts";
import { audit, withNotices } from "./audit.ts";
import { Lane } from "./lane.ts";

export const DEFAULTS = {
  kills: 200,
  seed: 1,
  replicas: 1,
  leaseSeconds: 4,
  patienceSeconds: 180,
  engine: "terraform",
};

/** Any of these fails the soak. */
export const FAILURES = {
  leaked: "resources leaked",
  duplicated: "resources duplicated",
  unnamed: "steps forgotten without being named",
  stuck: "Workspaces stuck",
  destroyedTwice: "resources destroyed twice",
  missing: "resources missing under a Ready Workspace",
  raced: "runs that overlapped another",
  leftovers: "Secrets and run Leases left behind",
};

/** Each group has providers of its own, so that one works while another waits for a Lease. */
const GROUPS = API_GROUPS.filter(({ engine }) => engine === "Terraform").map(({ name }) => name);

/** The directories whose very first command was no init. `providers` are in the order of their start. */
function countReusedInits(providers) {
  const runs = providers.flatMap((provider) => provider.runs());
  const first = new Map(runs.toReversed().map(({ directory, args }) => [directory, args[0]]));
  return [...first.values()].filter((command) => command !== "init").length;
}

export async function soak(world, given) {
  const options = { ...DEFAULTS, ...given };
  const lanes = GROUPS.map((group, index) => new Lane(world, group, `limited-${index + 2}`, options));
  await Promise.all(lanes.map((lane, index) => lane.run(Math.floor((options.kills + index) / lanes.length))));

  const [kills, stuck, missing, notices] = ["kills", "stuck", "missing", "notices"].map((list) =>
    lanes.flatMap((lane) => lane[list]),
  );
  const entries = lanes.flatMap(({ cloud }) => cloud.entries);
  const leases = await world.client.list(LEASES, { labelSelector: `${LEASE_LABEL}=run` });
  const names = [...(await world.records()), ...leases].map(({ metadata }) => metadata.name);
  const isKept = (name) => name.startsWith("provider-terraform-kept-");
  const found = audit(
    entries,
    kills,
    stuck.map(({ owner }) => owner),
  );
  const acceptedLosses = notices.filter(({ names }) => !names);
  return {
    ...withNotices(found, entries, kills, notices),
    ...{ kills, stuck, entries, notices, acceptedLosses },
    missing: missing.filter(({ owner }) => !acceptedLosses.some((loss) => loss.owner === owner)),
    // A diverged copy is kept on purpose.
    kept: names.filter(isKept),
    leftovers: names.filter((name) => !isKept(name)),
    reusedInits: countReusedInits(world.providers),
    lives: lanes.reduce((sum, { lives }) => sum + lives, 0),
  };
}

export function failuresOf(result) {
  return Object.fromEntries(
    Object.keys(FAILURES).flatMap((kind) => (result[kind].length ? [[kind, result[kind]]] : [])),
  );
}
