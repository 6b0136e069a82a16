import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { ENGINE_ENV } from "../test/support/provider-process.ts";
import { Contender, OURS } from "./contender.ts";
import { cpuOf, findWatchdog, inParallel, memoryOf } from "./processes.ts";
import { Row } from "./rows.ts";
import { createAll, inFreshCluster, startPolls, WORKLOADS } from "./workloads.ts";

export const BARE = { name: "bare Terraform" };

async function measureBare(world, workload, size, { engine, concurrency, driftChecks }) {
  const directories = Array.from({ length: size }, (_, index) => {
    const directory = world.directory("bare");
    writeFileSync(join(directory, "main.tf"), workload.module(`w${index}`));
    return directory;
  });
  const shared = {
    ...ENGINE_ENV,
    ...workload.env,
    TF_PLUGIN_CACHE_DIR: world.directory("plugins"),
    TF_PLUGIN_CACHE_MAY_BREAK_DEPENDENCY_LOCK_FILE: "1",
  };
  const terraform = (index, command, ...args) =>
    execa(engine, [command, "-input=false", ...args], {
      cwd: directories[index],
      env: { ...shared, TF_WORKSPACE: command === "init" ? undefined : `w${index}` },
      stdio: ["ignore", "ignore", "pipe"],
    });
  const cpu = () => cpuOf(process.pid).children;

  const [began, cpuBefore] = [performance.now(), cpu()];
  // Terraform's plugin cache must be filled by one process alone.
  const filled = workload.env && (await terraform(0, "init"));
  await inParallel(size, concurrency, async (index) => {
    if (index > 0 || !filled) await terraform(index, "init");
    await terraform(index, "plan", "-out=plan");
    await terraform(index, "apply", "plan");
  });
  const [seconds, cpuCreated] = [(performance.now() - began) / 1000, cpu()];

  const checks = Math.max(size, driftChecks);
  await inParallel(checks, concurrency, (index) =>
    terraform(index % size, "plan", "-lock=false", "-detailed-exitcode"),
  );
  return {
    [Row.ready]: seconds,
    [Row.createCpu]: (cpuCreated - cpuBefore) / size,
    [Row.driftCpu]: (cpu() - cpuCreated) / checks,
  };
}

/** The watchdog comes and goes, so its peak has to be read while it is there. */
function followWatchdog(parent) {
  let pid, peak;
  const timer = setInterval(() => {
    if (!memoryOf(pid).peak) pid = findWatchdog(parent);
    peak = Math.max(peak ?? 0, memoryOf(pid).peak || 0) || undefined;
  }, 1000).unref();
  return () => (clearInterval(timer), peak);
}

async function measureProvider(world, workload, size, options, contender) {
  // A watchdog that still lives is not yet among the children.
  const cpu = () => {
    const { own, children } = cpuOf(contender.pid);
    return { own, all: own + children + (cpuOf(findWatchdog(contender.pid)).own || 0) };
  };
  const watchdogPeak = followWatchdog(contender.pid);
  const idle = cpu();
  const began = performance.now();
  const workspaces = await createAll(world, options.group, size, workload.module);
  const [seconds, created] = [(performance.now() - began) / 1000, cpu()];
  const watchdog = watchdogPeak();

  const first = await startPolls(contender, workspaces, "1s");
  const before = cpu();
  const last = await contender.afterPasses(first.passes + Math.max(size, options.driftChecks));
  const after = cpu();
  const checks = last.passes - first.passes;
  return {
    [Row.ready]: seconds,
    [Row.createCpu]: (created.all - idle.all) / size,
    [Row.createOwnCpu]: (created.own - idle.own) / size,
    [Row.driftCpu]: (after.all - before.all) / checks,
    [Row.driftOwnCpu]: (after.own - before.own) / checks,
    [Row.peak]: memoryOf(contender.pid).peak,
    [Row.watchdog]: watchdog,
  };
}

/** Creates `size` Workspaces, and then checks them for drift. */
export function measureSpeed(entrant, options, workloadName, size) {
  return inFreshCluster(async (world) => {
    const workload = await WORKLOADS[workloadName](world);
    try {
      if (entrant === BARE) return await measureBare(world, workload, size, options);
      return await Contender.with(world, entrant, options, { env: workload.env }, (contender) =>
        measureProvider(world, workload, size, options, contender),
      );
    } finally {
      await workload.stop?.();
    }
  });
}

/** `/healthz` answers as soon as Node has loaded the controller's code, before any request to the cluster. */
export function measureStart(options) {
  return inFreshCluster(async (world) => {
    const contender = await Contender.launch(world, OURS, options);
    const timeUntil = async (path) => {
      while (!(await contender.answers(path))) {
        if (contender.child.exitCode !== null) throw new Error(`the provider ended before ${path} answered`);
        await new Promise((resolve) => setTimeout(resolve, 5));
      }
      return performance.now() - contender.launchedAt;
    };
    try {
      const [loaded, ready] = [await timeUntil("/healthz"), await timeUntil("/readyz")];
      return { [Row.loaded]: loaded, [Row.started]: ready, [Row.startRatio]: ready / loaded };
    } finally {
      await contender.stop();
    }
  });
}
