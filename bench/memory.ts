import { randomBytes } from "node:crypto";
import { CONFIG_MAPS, SECRETS } from "../src/kube/types.ts";
import { conditionOf } from "../test/support/workspace-handle.ts";
import { Contender } from "./contender.ts";
import { cpuOf, inParallel, memoryOf } from "./processes.ts";
import { Row } from "./rows.ts";
import { createAll, inFreshCluster, SMALL_MODULE, startPolls } from "./workloads.ts";

/** Secrets and ConfigMaps by turns, of about 10 KiB each. */
function addUnrelated(world, prefix, count) {
  const data = { value: randomBytes(8192).toString("base64") };
  return inParallel(count, 8, (index) =>
    world.client.create(index % 2 ? SECRETS : CONFIG_MAPS, {
      metadata: { namespace: "default", name: `${prefix}-${index}` },
      data,
    }),
  );
}

/** Half of the objects are there at the start, and half come while it runs. */
function peakAmong(count, entrant, options) {
  return inFreshCluster(async (world) => {
    await addUnrelated(world, "early", count / 2);
    return Contender.with(world, entrant, options, {}, async (contender) => {
      await addUnrelated(world, "late", count / 2);
      await createAll(world, options.group, options.sizes[0], () => SMALL_MODULE);
      return memoryOf(contender.pid).peak;
    });
  });
}

export async function measureUnrelated(entrant, options) {
  const alone = await peakAmong(0, entrant, options);
  const among = await peakAmong(options.unrelated, entrant, options);
  return { [Row.peakAlone]: alone, [Row.peakAmong]: among, [Row.unrelatedRatio]: among / alone };
}

/** The mean of each quarter, as a single reading depends on when garbage was last collected. */
export function measureLongRun(entrant, options) {
  return inFreshCluster((world) =>
    Contender.with(world, entrant, options, {}, async (contender) => {
      const workspaces = await createAll(world, options.group, options.sizes[0], () => SMALL_MODULE);
      const { passes } = await startPolls(contender, workspaces, "1s");
      const quarters = [0, 0, 0, 0];
      for (let step = 0; step < 40; step++) {
        await contender.afterPasses(passes + (options.polls * (step + 1)) / 40);
        quarters[Math.floor(step / 10)] += memoryOf(contender.pid).now / 10;
      }
      return {
        ...Object.fromEntries(quarters.map((mean, index) => [`Memory in quarter ${index + 1}, MiB`, mean])),
        [Row.pollsRatio]: quarters[3] / quarters[1],
        [Row.peakAfterPolls]: memoryOf(contender.pid).peak,
      };
    }),
  );
}

/** Every replica watches every Workspace. Paused ones show what that costs, with no engine in the way. */
export function measurePopulation(entrant, options) {
  const { group, population } = options;
  const metadata = { annotations: { "crossplane.io/paused": "true" } };
  const isDone = (object) => conditionOf(object, "Synced") !== undefined;
  return inFreshCluster((world) =>
    Contender.with(world, entrant, options, {}, async ({ pid }) => {
      const [memory, cpu] = [memoryOf(pid).now, cpuOf(pid).own];
      await createAll(world, group, population, () => SMALL_MODULE, { metadata, isDone });
      return {
        [Row.memoryEmpty]: memory,
        [Row.memoryPopulated]: memoryOf(pid).now,
        [Row.memoryEach]: ((memoryOf(pid).now - memory) * 1024) / population,
        [Row.pausedCpu]: (cpuOf(pid).own - cpu) / population,
      };
    }),
  );
}
