import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { execa } from "execa";
import { afterOurEnd } from "../scripts/cluster/daemon.ts";
import { freePortPair } from "../scripts/cluster/ports.ts";
import { BUNDLE, ENGINE_ENV } from "../test/support/provider-process.ts";
import { until } from "../test/support/until.ts";
import { PROVIDER_NAMESPACE } from "../test/support/world.ts";

export const OURS = { name: "provider", command: [process.execPath, BUNDLE], user: "limited-1" };

/** Whoever makes no progress for this long has failed. */
export const PATIENCE_MS = 300_000;

async function makePath(directory, engine, recording) {
  mkdirSync(directory);
  if (!recording) return symlinkSync(engine, join(directory, "terraform"));
  const git = (await execa("sh", ["-c", "command -v git"])).stdout;
  writeFileSync(join(directory, "commands"), "");
  for (const [name, program] of Object.entries({ terraform: engine, git })) {
    const script = `#!/bin/sh\necho "${name} $1" >> '${directory}/commands'\nexec '${program}' "$@"\n`;
    writeFileSync(join(directory, name), script, { mode: 0o755 });
  }
}

/** A running provider, ours or another. Only what both kinds offer is used to measure it. */
export class Contender {
  /** With `recording`, a shell notes each start of Terraform and git. That takes time, so it is only for counts. */
  static async launch(
    world,
    entrant,
    { engine, concurrency },
    { env, args: more = [], recording = false } = {},
  ) {
    const self = new Contender();
    const directory = world.directory("contender");
    const [metricsPort, healthPort] = await freePortPair();
    self.bin = join(directory, "bin");
    self.metricsUrl = entrant.metricsUrl ?? `http://127.0.0.1:${metricsPort}/metrics`;
    self.healthUrl = `http://127.0.0.1:${healthPort}`;
    self.logFile = join(directory, "log");
    await makePath(self.bin, engine, recording);
    const environment = {
      ...ENGINE_ENV,
      PATH: self.bin + delimiter + process.env.PATH,
      HOME: directory,
      KUBECONFIG: await world.cluster.kubeconfigFor({ user: entrant.user }),
      XP_TF_DIR: world.directory("disk"),
      POD_NAMESPACE: PROVIDER_NAMESPACE,
      METRICS_BIND_ADDRESS: `127.0.0.1:${metricsPort}`,
      HEALTH_PROBE_BIND_ADDRESS: `127.0.0.1:${healthPort}`,
      ...env,
    };
    const [program, ...args] = entrant.command;
    const log = { file: self.logFile, append: true };
    self.launchedAt = performance.now();
    self.child = execa(
      program,
      [...args, `--max-reconcile-rate=${concurrency}`, "--poll=24h", "--poll-jitter=0s", ...more],
      {
        env: environment,
        stdio: ["ignore", log, log],
        buffer: false,
        reject: false,
      },
    );
    self.pid = self.child.pid;
    if (self.pid === undefined) throw new Error(`cannot start ${program}`, { cause: await self.child });
    void self.child.then(afterOurEnd('kill -s KILL "$1"', String(self.pid)));
    return self;
  }

  /** Runs `work` with a provider that has started its controllers, and ends it afterwards. */
  static async with(world, entrant, options, extras, work) {
    const self = await Contender.launch(world, entrant, options, extras);
    try {
      const serves = async () =>
        entrant === OURS
          ? self.answers("/readyz")
          : (await self.scrape())("controller_runtime_max_concurrent_reconciles", "managed/workspace") > 0;
      await until(`${entrant.name} to start`, serves);
      return await work(self);
    } catch (cause) {
      const log = readFileSync(self.logFile, "utf8").slice(-2000);
      throw new Error(`cannot measure ${entrant.name}, whose log ends:\n${log}`, { cause });
    } finally {
      await self.stop();
    }
  }

  async answers(path) {
    const response = await fetch(this.healthUrl + path).catch(() => undefined);
    await response?.arrayBuffer();
    return response?.ok;
  }

  /** Returns what sums the series of a metric whose lines have all the given parts. */
  async scrape() {
    const lines = (await (await fetch(this.metricsUrl)).text()).split("\n");
    return (name, ...parts) =>
      lines
        .filter((line) => line.split(/[{ ]/)[0] === name && parts.every((part) => line.includes(part)))
        .reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
  }

  /** Its totals so far. A pass counts once it has ended well, and asked for the next poll. */
  async totals() {
    const sum = await this.scrape();
    const requests = sum("rest_client_requests_total");
    return {
      passes: sum("controller_runtime_reconcile_total", "managed/workspace", 'result="requeue_after"'),
      active: sum("controller_runtime_active_workers"),
      requests,
      writes: requests - sum("rest_client_requests_total", 'method="GET"'),
    };
  }

  /** Returns the totals once at least this many passes have ended. */
  async afterPasses(count) {
    for (let last = -1, since = Date.now(); Date.now() - since < PATIENCE_MS; await delay(1000)) {
      const totals = await this.totals();
      if (totals.passes >= count) return totals;
      if (totals.passes > last) [last, since] = [totals.passes, Date.now()];
    }
    throw new Error("its polls have come to a halt");
  }

  /** How many recorded processes began with these words. */
  started(words) {
    const lines = readFileSync(join(this.bin, "commands"), "utf8").split("\n");
    return lines.filter((line) => line.startsWith(words) && line !== "terraform version").length;
  }

  async stop() {
    this.child.kill("SIGTERM");
    await this.child;
  }
}
