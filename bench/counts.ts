import { setTimeout as delay } from "node:timers/promises";
import { groupNamed, resourceType } from "../src/api/groups.ts";
import { EVENTS } from "../src/kube/types.ts";
import { startGitServer } from "../test/support/git-server.ts";
import { until } from "../test/support/until.ts";
import { conditionOf } from "../test/support/workspace-handle.ts";
import { Contender, PATIENCE_MS } from "./contender.ts";
import { Row } from "./rows.ts";
import { createAll, inFreshCluster, SMALL_MODULE, startPolls } from "./workloads.ts";

const SIZE = 8;

/** The replica's own Lease is then not renewed meanwhile, so every request counted is a Workspace's. */
const COUNTING = { recording: true, env: { LEASE_DURATION: "24h" } };

/** All counters, at a moment when no pass is half done. */
function readAtRest(contender, git) {
  const read = async () => ({
    ...(await contender.totals()),
    engines: contender.started("terraform"),
    inits: contender.started("terraform init"),
    gits: contender.started("git"),
    gitRequests: git?.requests,
    downloads: git?.downloads,
  });
  const check = async () => {
    const first = await read();
    await delay(300);
    return first.active === 0 && JSON.stringify(await read()) === JSON.stringify(first) && first;
  };
  return until("a moment of rest", check, { timeoutMs: PATIENCE_MS });
}

/** Returns what gives a counter's growth for each poll. */
async function countPolls(contender, workspaces, git) {
  // Far enough apart, on any machine, to leave moments of rest.
  const sum = await contender.scrape();
  const [total, count] = ["sum", "count"].map((part) =>
    sum(`controller_runtime_reconcile_time_seconds_${part}`, "managed/workspace"),
  );
  await startPolls(contender, workspaces, `${Math.ceil(5 + (3 * total) / count)}s`);
  const before = await readAtRest(contender, git);
  await contender.afterPasses(before.passes + SIZE);
  const after = await readAtRest(contender, git);
  return (counter) => (after[counter] - before[counter]) / (after.passes - before.passes);
}

/** As JSON, with managed fields. etcd keeps Secrets and events in a shorter form. */
async function storedBytes(world, group) {
  const list = (kind) => world.client.list(resourceType(groupNamed(group), kind));
  const each = (objects) => Buffer.byteLength(JSON.stringify(objects)) / SIZE;
  return {
    [Row.objectBytes]: each([...(await list("Workspace")), ...(await list("ProviderConfigUsage"))]),
    [Row.secretBytes]: each(await world.records()),
    [Row.eventBytes]: each(
      await world.client.list(EVENTS, { fieldSelector: "involvedObject.kind=Workspace" }),
    ),
  };
}

/** From the edit of a variable until the change is applied. */
async function countApprovedChange(world, group, contender) {
  const module = `variable "word" {}\n${SMALL_MODULE.replace('"hello"', "var.word")}`;
  const saying = (value) => ({ vars: [{ key: "word", value }] });
  const workspace = await world.workspace("approved", { module, ...saying("old") }, { group });
  await workspace.ready();
  const before = await readAtRest(contender);
  await workspace.set({ applyPolicy: "Manual", ...saying("new") });
  const { status } = await workspace.waitFor("a plan", (object) => conditionOf(object, "Approved"));
  await workspace.annotate({ "tf.crossplane.io/approved-plan": status.atProvider.plan.id });
  await workspace.outputIs("word", "new");
  const after = await readAtRest(contender);
  await workspace.delete();
  return after.engines - before.engines;
}

export function countWork(entrant, options) {
  return inFreshCluster((world) =>
    Contender.with(world, entrant, options, COUNTING, async (contender) => {
      const idle = await readAtRest(contender);
      const workspaces = await createAll(world, options.group, SIZE, () => SMALL_MODULE);
      const created = await readAtRest(contender);
      const perCreate = (counter) => (created[counter] - idle[counter]) / SIZE;
      const stored = await storedBytes(world, options.group);
      const approved = await countApprovedChange(world, options.group, contender);
      const perPoll = await countPolls(contender, workspaces);
      return {
        [Row.createProcesses]: perCreate("engines"),
        [Row.createRequests]: perCreate("requests"),
        [Row.createWrites]: perCreate("writes"),
        [Row.approvedProcesses]: approved,
        [Row.pollProcesses]: perPoll("engines"),
        [Row.pollInits]: perPoll("inits"),
        [Row.pollRequests]: perPoll("requests"),
        [Row.pollWrites]: perPoll("writes"),
        ...stored,
      };
    }),
  );
}

export async function countGit(entrant, options) {
  const git = await startGitServer();
  const repository = await git.createRepository("modules", { "main.tf": SMALL_MODULE });
  const forProvider = { source: "Remote", module: `${repository.address}?ref=main` };
  const count = async (world, contender) => {
    const workspaces = await createAll(world, options.group, SIZE, () => forProvider);
    const created = await readAtRest(contender, git);
    const perPoll = await countPolls(contender, workspaces, git);
    const before = git.downloads;
    await repository.commit({ "main.tf": SMALL_MODULE.replace("hello", "moved") });
    for (const workspace of workspaces) await workspace.outputIs("word", "moved");
    return {
      [Row.downloads]: created.downloads,
      [Row.pollDownloads]: perPoll("downloads"),
      [Row.movedDownloads]: git.downloads - before,
      [Row.pollGitRequests]: perPoll("gitRequests"),
      [Row.pollGitProcesses]: perPoll("gits"),
    };
  };
  return inFreshCluster((world) =>
    Contender.with(world, entrant, options, COUNTING, (contender) => count(world, contender)),
  ).finally(() => git.stop());
}
