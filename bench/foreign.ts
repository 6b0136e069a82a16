// What a replica holds for the Workspaces of another. They are copies of one that a provider has applied, each with its
// usage, its Run and its records, and the other replica is only the holder of the leader's Lease.
import { randomBytes, randomUUID } from "node:crypto";
import { groupNamed, resourceType } from "../src/api/groups.ts";
import { RUNS } from "../src/api/run.ts";
import { writeLease } from "../src/kube/lease.ts";
import { SECRETS } from "../src/kube/types.ts";
import { until } from "../test/support/until.ts";
import { PROVIDER_NAMESPACE } from "../test/support/world.ts";
import { Contender } from "./contender.ts";
import { cpuOf, inParallel, memoryOf } from "./processes.ts";
import { Row } from "./rows.ts";
import { createAll, inFreshCluster, SMALL_MODULE } from "./workloads.ts";

const ORIGINAL = "original0";

/** As Crossplane makes one for a claim. */
const COMPOSED = {
  labels: {
    "crossplane.io/composite": ORIGINAL,
    "crossplane.io/claim-name": `${ORIGINAL}-claim`,
    "crossplane.io/claim-namespace": "team-a",
  },
  ownerReferences: [
    { apiVersion: "example.org/v1", kind: "XNetwork", name: ORIGINAL, uid: randomUUID(), controller: true },
  ],
};

/** Returns what makes the copy of a number. */
async function applyOriginal(world, entrant, options) {
  const usages = resourceType(groupNamed(options.group), "ProviderConfigUsage");
  const [workspace] = await Contender.with(world, entrant, options, {}, async () => {
    const made = await createAll(world, options.group, 1, () => SMALL_MODULE, {
      prefix: "original",
      metadata: COMPOSED,
    });
    await until("its usage", async () => (await world.client.list(usages)).length > 0);
    return made;
  });
  const original = await workspace.get();
  const records = (await world.records()).filter(({ metadata }) => metadata.name.includes(workspace.uid));
  const companions = [
    [usages, (await world.client.list(usages))[0]],
    [RUNS, (await world.client.list(RUNS))[0]],
    ...records.map((record) => [SECRETS, record]),
  ];

  async function copy(type, object, swaps) {
    const metadata = {
      ...object.metadata,
      uid: undefined,
      resourceVersion: undefined,
      managedFields: undefined,
    };
    let text = JSON.stringify({ ...object, metadata });
    for (const [from, to] of swaps) text = text.replaceAll(from, to);
    const draft = JSON.parse(text);
    const made = await world.client.create(type, draft);
    if (draft.status) await world.client.patch(type, made.metadata, { status: draft.status }, "status");
    return made;
  }

  const unique = [
    ...new Set(JSON.stringify(original).match(/[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}|\b[\da-f]{16,}\b/g)),
  ];
  return async (index) => {
    const name = [ORIGINAL, `network-${String(index).padStart(6, "0")}-x7k2p`];
    const anew = (text) => [
      text,
      text.includes("-") ? randomUUID() : randomBytes(text.length).toString("hex").slice(text.length),
    ];
    const { metadata } = await copy(workspace.type, original, [name, ...unique.map(anew)]);
    for (const [type, object] of companions) await copy(type, object, [name, [workspace.uid, metadata.uid]]);
  };
}

/** Of a replica that has just started, once it has read all that there is. */
function memoryAtRest(world, entrant, options) {
  return Contender.with(world, entrant, options, { env: { LEADER_ELECTION: "true" } }, async ({ pid }) => {
    let [spent, since] = [0, Date.now()];
    await until("its rest", () => {
      if (cpuOf(pid).own > spent + 20) [spent, since] = [cpuOf(pid).own, Date.now()];
      return Date.now() - since > 3000;
    });
    return memoryOf(pid).now;
  });
}

/** The growth from a tenth of them to all, which leaves out what the first listing costs once. */
export function measureForeign(entrant, options) {
  return inFreshCluster(async (world) => {
    const [all, tenth] = [options.foreign, Math.ceil(options.foreign / 10)];
    const makeCopy = await applyOriginal(world, entrant, options);
    const name = { namespace: PROVIDER_NAMESPACE, name: "crossplane-leader-election-provider-terraform" };
    await writeLease(world.client, { name, holder: "another", durationMs: 86_400_000 });
    await inParallel(tenth, 8, makeCopy);
    const few = await memoryAtRest(world, entrant, options);
    await inParallel(all - tenth, 8, (index) => makeCopy(tenth + index));
    const many = await memoryAtRest(world, entrant, options);
    return { [Row.memoryPopulated]: many, [Row.memoryForeign]: ((many - few) * 1024) / (all - tenth) };
  });
}
