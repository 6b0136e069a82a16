import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { pino } from "pino";
import { groupNamed, resourceType } from "../src/api/groups.ts";
import { Informer } from "../src/kube/informer.ts";
import { startMoto } from "../test/aws/moto.ts";
import { startPluginMirror } from "../test/support/plugin-mirror.ts";
import { conditionOf } from "../test/support/workspace-handle.ts";
import { World } from "../test/support/world.ts";
import { PATIENCE_MS } from "./contender.ts";
import { packedPlugin } from "./packed-plugin.ts";
import { inParallel } from "./processes.ts";

export const SMALL_MODULE = `resource "terraform_data" "this" { input = "hello" }
output "word" { value = terraform_data.this.output }
`;

const AWS_MODULE = `provider "aws" {
  region     = "eu-west-1"
  access_key = "placeholder"
  secret_key = "placeholder"
}
resource "aws_vpc" "this" { cidr_block = "10.0.0.0/16" }
resource "aws_security_group" "this" {
  name   = terraform.workspace
  vpc_id = aws_vpc.this.id
}
resource "aws_security_group_rule" "ingress" {
  for_each          = { ssh = 22, http = 80, https = 443, postgres = 5432 }
  security_group_id = aws_security_group.this.id
  description       = each.key
  type              = "ingress"
  protocol          = "tcp"
  from_port         = each.value
  to_port           = each.value
  cidr_blocks       = [aws_vpc.this.cidr_block]
}
output "id" { value = aws_security_group.this.id }
`;

const LARGE_MODULE = `resource "terraform_data" "this" {
  count = 1000
  input = { name = "item-\${count.index}", tags = { team = "platform" } }
}
output "count" { value = length(terraform_data.this) }
`;

/** Each gives the module of a named Workspace and what its engine needs, the same for every column. */
export const WORKLOADS = {
  local: async () => ({ module: () => SMALL_MODULE }),
  kubernetes: async (world) => ({
    module: (name) => `terraform {
  backend "kubernetes" {
    secret_suffix = "${name}-state"
    namespace     = "default"
    config_path   = "${world.cluster.kubeconfig}"
  }
}
${SMALL_MODULE}`,
  }),
  large: async () => ({ module: () => LARGE_MODULE }),
  async aws(world) {
    const { env, stop } = await startMoto(world.directory());
    const TF_CLI_CONFIG_FILE = await packedPlugin(world.directory(), "aws", ["registry.terraform.io"]);
    return { module: () => AWS_MODULE, env: { ...env, TF_CLI_CONFIG_FILE }, stop };
  },
  async plugin(world) {
    const mirror = await startPluginMirror({ versions: ["1.0.0"] });
    // Packs the archive now, so that no column pays for that.
    mirror.archiveHash("1.0.0");
    const TF_CLI_CONFIG_FILE = join(world.directory(), "terraformrc");
    writeFileSync(TF_CLI_CONFIG_FILE, mirror.terraformrc);
    return { module: () => mirror.module(), env: { ...mirror.env, TF_CLI_CONFIG_FILE }, stop: mirror.stop };
  },
};

/** Every measurement has a cluster of its own, so that none meets what another left. */
export async function inFreshCluster(work) {
  const world = new World();
  try {
    // The garbage collector would share the cores with what is measured.
    return await work(await world.start({ controllers: false }));
  } finally {
    await world.stop();
  }
}

function isReady(object) {
  return conditionOf(object, "Ready")?.status === "True";
}

/** Makes Workspaces and returns them when all are Ready. A watch tells that, as polling would load the server. */
export async function createAll(
  world,
  group,
  size,
  forProviderOf,
  { metadata, spec, prefix = "w", isDone = isReady } = {},
) {
  const over = new AbortController();
  const type = resourceType(groupNamed(group), "Workspace");
  const log = pino({ level: "silent" });
  const selection = size === 1 ? { fieldSelector: `metadata.name=${prefix}0` } : {};
  const informer = new Informer({ client: world.client, type, selection, log, signal: over.signal }, isDone);
  const done = new Set();
  let progressAt = Date.now();
  informer.onChange((key, now) => {
    if (now && !done.has(key)) progressAt = Date.now();
    if (now) done.add(key);
  });
  void informer.run();
  const workspaces = [];
  try {
    await inParallel(size, 4, async (index) => {
      const name = `${prefix}${index}`;
      workspaces.push(await world.workspace(name, forProviderOf(name), { group, metadata, spec }));
    });
    for (; done.size < size; await delay(10))
      if (Date.now() - progressAt > PATIENCE_MS)
        throw new Error(`only ${done.size} of ${size} Workspaces got done`);
    return workspaces;
  } finally {
    over.abort();
  }
}

/** Starts real polls, and returns the totals when the passes that the change itself caused are over. */
export async function startPolls(contender, workspaces, interval) {
  const { passes } = await contender.totals();
  const annotations = { "crossplane.io/poll-interval": interval };
  await inParallel(workspaces.length, 4, (index) => workspaces[index].annotate(annotations));
  return contender.afterPasses(passes + workspaces.length * 1.25);
}
