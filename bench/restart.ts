import { setTimeout as delay } from "node:timers/promises";
import { Contender } from "./contender.ts";
import { memoryOf } from "./processes.ts";
import { Row } from "./rows.ts";
import { createAll, inFreshCluster, SMALL_MODULE } from "./workloads.ts";

const POLL_SECONDS = 600;
const WATCHED_SECONDS = 60;

async function secondsFor(work) {
  const began = performance.now();
  await work();
  return (performance.now() - began) / 1000;
}

/** A rollout: a new provider, with an empty disk, finds Workspaces that are all settled. */
export function measureRestart(entrant, options) {
  const { group, settled } = options;
  return inFreshCluster(async (world) => {
    const workspaces = await Contender.with(world, entrant, options, {}, () =>
      createAll(world, group, settled, () => SMALL_MODULE),
    );
    const extras = { args: [`--poll=${POLL_SECONDS}s`] };
    return Contender.with(world, entrant, options, extras, async (contender) => {
      const watched = delay(WATCHED_SECONDS * 1000);
      const edited = workspaces.at(-1);
      const [created, changed] = await Promise.all([
        secondsFor(() => createAll(world, group, 1, () => SMALL_MODULE, { prefix: "new" })),
        secondsFor(async () => {
          await edited.set({ module: SMALL_MODULE.replace("hello", "edited") });
          await edited.outputIs("word", "edited");
        }),
      ]);
      await watched;
      const sum = await contender.scrape();
      return {
        [Row.restartCreate]: created,
        [Row.restartEdit]: changed,
        [Row.restartPolls]: (100 * ((await contender.totals()).passes - 2)) / settled,
        [Row.restartInits]: sum("provider_terraform_engine_runs_total", 'command="init"'),
        [Row.peak]: memoryOf(contender.pid).peak,
      };
    });
  });
}
