import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { ensureComponent } from "../scripts/components.ts";
import { Contender } from "./contender.ts";
import { packedPlugin } from "./packed-plugin.ts";
import { Row } from "./rows.ts";
import { createAll, inFreshCluster } from "./workloads.ts";

const MODULE = 'resource "random_pet" "this" {}';

/** Counts the files, not their names. */
export function countPluginCopies(entrant, options) {
  return inFreshCluster(async (world) => {
    const hosts = ["registry.terraform.io", "registry.opentofu.org"];
    const env = {
      TF_CLI_CONFIG_FILE: await packedPlugin(world.directory(), "random", hosts),
      XP_TF_DIR: world.directory(),
    };
    return Contender.with(world, entrant, options, { env }, async ({ bin }) => {
      symlinkSync(await ensureComponent("tofu"), join(bin, "tofu"));
      for (const group of ["tf.upbound.io", "opentofu.upbound.io"])
        await createAll(world, group, 1, () => MODULE);
      const search = ["-type", "f", "-name", "terraform-provider-random*", "-printf", "%i\n"];
      const { stdout } = await execa("find", [env.XP_TF_DIR, ...search], { lines: true });
      return { [Row.pluginCopies]: new Set(stdout).size };
    });
  });
}
