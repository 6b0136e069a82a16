import { afterAll, beforeAll, expect, test } from "vitest";
import { type GitRepository, type GitServer, startGitServer } from "../support/git-server.ts";
import { workbench } from "./workbench.ts";

let server: GitServer;
let leaf: GitRepository;
let pinned: string;

beforeAll(async () => {
  server = await startGitServer();
  leaf = await server.createRepository("org/leaf");
  pinned = await leaf.commit({ "leaf.tf": "pinned" });
  await leaf.commit({ "leaf.tf": "newer" });
});
afterAll(() => server.stop());

function submodule(path: string, url: string, commit: string, more = "") {
  return {
    ".gitmodules": `[submodule "a.b"]\npath = ${path}\nurl = ${url}\n${more}`,
    [path]: { submodule: commit },
  };
}

test("nested submodules come at their pinned commits, through mirrors of their own", async () => {
  const middle = await server.createRepository("org/middle");
  const commit = await middle.commit(submodule("leaf", "../leaf.git", pinned));
  const top = await server.createRepository("top", submodule("vendor/middle", middle.url, commit));
  const bench = workbench();
  for (const workspace of [bench.workspace(), bench.workspace()]) {
    await workspace.install(top.address);
    expect(await workspace.files()).toEqual({
      ".gitmodules": expect.any(String),
      "vendor/middle/.gitmodules": expect.any(String),
      "vendor/middle/leaf/leaf.tf": "pinned",
    });
  }
  expect(server.downloads).toBe(3);
});

test("a submodule with update = none is left out", async () => {
  const top = await server.createRepository("none", submodule("leaf", leaf.url, pinned, "update = none\n"));
  const workspace = workbench().workspace();
  await workspace.install(top.address);
  expect(Object.keys(await workspace.files())).toEqual([".gitmodules"]);
});

test.each<[string, () => ReturnType<typeof submodule>, string]>([
  ["local", () => submodule("leaf", leaf.path, pinned), "--allow-local-sources"],
  ["option", () => submodule("leaf", "--help", pinned), "no valid git URL"],
  ["unpushed", () => submodule("leaf", leaf.url, "1".repeat(40)), "no branch, tag or commit"],
])("a submodule that is %s is refused by name", async (name, files, cause) => {
  const top = await server.createRepository(name, files());
  const message = await workbench().workspace().refusal(top.address);
  expect(message).toContain('cannot pull submodule "leaf"');
  expect(message).toContain(cause);
});
