import { execa } from "execa";
import { mkdir, mkdtemp, readdir, readFile, rm, utimes, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { ensureComponent } from "../../scripts/components.ts";
import { cached } from "../../scripts/components/cache.ts";

const PLATFORM = `${process.platform}-${process.arch}`;

let home;
beforeEach(async () => {
  home = await mkdtemp(join(tmpdir(), "components-"));
});
afterEach(async () => {
  vi.unstubAllEnvs();
  await rm(home, { recursive: true });
});

async function program(path, script = "") {
  const file = join(home, path);
  await mkdir(dirname(file), { recursive: true });
  await writeFile(file, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  return file;
}

/** Asks for a component on a machine that has only the programs in `home`/bin. */
async function ask(name, env = {}) {
  const script = `import { ensureComponent } from "./scripts/components.ts";
    import { explain } from "./src/base/errors.ts";
    console.log(await ensureComponent(process.argv[1]).catch(explain));`;
  const { stdout } = await execa(
    process.execPath,
    ["--import=tsx", "--input-type=module", "-e", script, name],
    {
      extendEnv: false,
      env: { PATH: join(home, "bin"), HOME: home, ...env },
    },
  );
  return stdout;
}

describe("finding a component", () => {
  test("KUBEBUILDER_ASSETS comes before PATH", async () => {
    const [onPath, asset] = [await program("bin/etcd"), await program("assets/etcd")];
    expect(await ask("etcd")).toBe(onPath);
    expect(await ask("etcd", { KUBEBUILDER_ASSETS: dirname(asset) })).toBe(asset);
  });

  test("a Terraform of another version serves as terraform, but not as terraform-1.5.7", async () => {
    const other = await program("bin/terraform", "echo Terraform v1.5.70");
    const built = await program(`xdg/provider-terraform/terraform-1.5.7-${PLATFORM}/terraform`);
    const env = { XDG_CACHE_HOME: join(home, "xdg") };
    expect(await ask("terraform", env)).toBe(other);
    expect(await ask("terraform-1.5.7", env)).toBe(built);
    await program("bin/terraform", "echo Terraform v1.5.7");
    expect(await ask("terraform-1.5.7", env)).toBe(other);
  });

  test("a missing or old Go is named, and leaves nothing in the cache", async () => {
    expect(await ask("etcd")).toMatch(/^cannot supply etcd: .* needs Go 1\.\d+.* no go on PATH$/);
    await program("bin/go", '[ "$1" = version ] && echo go version go1.9.7 linux/amd64 || echo');
    expect(await ask("etcd")).toMatch(/needs Go 1\.\d+.*bin\/go is 1\.9\.7$/);
    expect(await readdir(join(home, ".cache/provider-terraform"))).toEqual([]);
  });

  test.each([
    ["terraform-1.5.7", /^Terraform v1\.5\.7$/m],
    ["tofu", /^OpenTofu v[\d.]+$/m],
  ])("%s reports a release version", async (name, version) => {
    expect((await execa(await ensureComponent(name), ["version"])).stdout).toMatch(version);
  });
});

describe("the cache", () => {
  beforeEach(() => void vi.stubEnv("PROVIDER_TERRAFORM_CACHE", home));
  const fill = (draft) => writeFile(join(draft, "tool"), "whole");

  test("those who ask at once share one build", async () => {
    const counted = vi.fn(fill);
    const entries = await Promise.all([1, 2, 3].map(() => cached("tool-1", counted)));
    expect(counted).toHaveBeenCalledOnce();
    for (const entry of entries) expect(await readFile(join(entry, "tool"), "utf8")).toBe("whole");
  });

  test("a failed build leaves nothing behind", async () => {
    const failing = (draft) => fill(draft).then(() => Promise.reject(new Error("disk full")));
    await expect(cached("tool-1", failing)).rejects.toThrow("disk full");
    expect(await readdir(home)).toEqual([]);
  });

  test("the lock and the draft of a build that died are cleared", async () => {
    for (const suffix of ["lock", "draft-abc"]) {
      const leftover = join(home, `tool-1-${PLATFORM}.${suffix}`);
      await mkdir(leftover);
      await utimes(leftover, 0, 0);
    }
    await cached("tool-1", fill);
    expect(await readdir(home)).toEqual([`tool-1-${PLATFORM}`]);
  });
});
