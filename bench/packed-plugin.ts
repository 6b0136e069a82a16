import { appendFileSync, createReadStream, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Zip, ZipPassThrough } from "fflate";
import { ensurePluginMirror, PLUGIN_VERSIONS } from "../scripts/components/plugins.ts";
import { PLUGIN_PLATFORM } from "../test/support/plugin-mirror.ts";

async function pack(folder, archive) {
  const zip = new Zip((_, chunk) => appendFileSync(archive, chunk));
  for (const name of readdirSync(folder)) {
    const entry = Object.assign(new ZipPassThrough(name), { os: 3, attrs: 0o100755 * 2 ** 16 });
    zip.add(entry);
    for await (const chunk of createReadStream(join(folder, name), { highWaterMark: 2 ** 22 }))
      entry.push(chunk);
    entry.push(new Uint8Array(), true);
  }
  zip.end();
}

/**
 * A mirror with one of HashiCorp's plugins as an archive, which an engine unpacks like a download. To a folder it
 * would only link. Returns the file for TF_CLI_CONFIG_FILE.
 */
export async function packedPlugin(directory, name, hosts) {
  const version = PLUGIN_VERSIONS[name];
  for (const host of hosts) {
    const address = join(host, "hashicorp", name);
    mkdirSync(join(directory, address), { recursive: true });
    await pack(
      join(await ensurePluginMirror(), address, version, PLUGIN_PLATFORM),
      join(directory, address, `terraform-provider-${name}_${version}_${PLUGIN_PLATFORM}.zip`),
    );
  }
  const file = join(directory, "packed.tfrc");
  writeFileSync(file, `provider_installation {\n  filesystem_mirror {\n    path = "${directory}"\n  }\n}\n`);
  return file;
}
