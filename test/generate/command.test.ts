import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { parseAllDocuments } from "yaml";
import { ensureComponent } from "../../scripts/components.ts";
import { tarGz } from "../support/archives.ts";
import { startFileServer } from "../support/file-server.ts";
import { startGitServer } from "../support/git-server.ts";
import { BUNDLE } from "../support/provider-process.ts";
import { directoryWith, variable } from "./workbench.ts";

const MODULE = variable("type = string", 'lower(var.x) == "a"');
const NOTE = 'note: variable x: the engine checks the validation lower(var.x) == "a"';

let git;
beforeAll(async () => void (git = await startGitServer()));
afterAll(() => git.stop());

function generate(args, options) {
  const all = [BUNDLE, "generate", "--group", "example.org", "--kind", "Policy", ...args];
  return execa(process.execPath, all, { reject: false, ...options });
}

test("the bundle prints the two manifests on stdout and its notes on stderr, and writes the same to files", async () => {
  const cwd = directoryWith(MODULE);
  const { stdout, stderr } = await generate(["."], { cwd, stripFinalNewline: false });
  expect(stderr).toBe(`${NOTE}\n`);
  expect(parseAllDocuments(stdout).map((document) => document.toJS())).toMatchObject([
    { kind: "CompositeResourceDefinition", metadata: { name: "policies.example.org" } },
    { kind: "Composition" },
  ]);

  const directory = join(directoryWith(), "apis", "policy");
  expect(await generate([cwd, "--output-dir", directory])).toMatchObject({ exitCode: 0, stdout: "" });
  const files = readdirSync(directory).sort();
  expect(files).toEqual(["composition.yaml", "definition.yaml", "example.yaml", "functions.yaml"]);
  const [composition, definition] = files.map((name) => readFileSync(join(directory, name), "utf8"));
  expect(`${definition}---\n${composition}`).toBe(stdout);
});

test("a private repository is read with the user's credential helper, and nothing is left behind", async () => {
  const auth = { username: "me", password: "hunter2" };
  const repository = await git.createRepository("private", { "inner/main.tf": MODULE }, { auth });
  const home = directoryWith({
    ".gitconfig": "[credential]\nhelper = store\n",
    ".git-credentials": repository.gitCredentials,
  });
  const env = { HOME: home, GIT_CONFIG_GLOBAL: join(home, ".gitconfig"), TMPDIR: directoryWith() };
  const address = `${repository.address}//inner?ref=main`;
  const { stdout, stderr } = await generate([address], { env });
  expect(stderr).toBe(NOTE);
  expect(stdout).toContain(`$module := "${address}"`);
  expect(readdirSync(env.TMPDIR)).toEqual([]);
});

test("an archive is fetched by the engine, and Ctrl-C leaves nothing behind", async () => {
  const server = await startFileServer();
  onTestFinished(() => server.stop());
  const env = {
    PATH: `${dirname(await ensureComponent("terraform"))}:${process.env.PATH}`,
    TMPDIR: directoryWith(),
  };
  const url = server.serve("/module.tar.gz", tarGz({ "main.tf": MODULE }));
  expect(await generate([url], { env })).toMatchObject({
    stderr: NOTE,
    stdout: expect.stringContaining(url),
  });

  const stalled = generate([server.serve("/stalled.tar.gz", () => stalled.kill("SIGINT"))], { env });
  expect(await stalled).toMatchObject({
    exitCode: 1,
    stdout: "",
    stderr: expect.stringContaining("interrupted"),
  });
  expect(readdirSync(env.TMPDIR).filter((name) => name.startsWith("provider-terraform"))).toEqual([]);
});

test.each([
  ["./missing", "there is no such directory"],
  ["missing", "it is no directory"],
  ["main.tf", "name its directory"],
])("the source %s fails with nothing on stdout", async (source, reason) => {
  const result = await generate([source], { cwd: directoryWith(MODULE) });
  expect(result).toMatchObject({ exitCode: 1, stdout: "", stderr: expect.stringContaining(reason) });
});

test("--help has an example", async () => {
  expect((await generate(["--help"])).stdout).toMatch(/Example:\n {2}provider-terraform generate /);
});
