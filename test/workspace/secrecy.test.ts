import { expect, test } from "vitest";
import { until } from "../support/until.ts";
import { useWorld } from "../support/use-world.ts";

const world = useWorld();
const group = "tf.upbound.io";
const SECRET = 'pa55 <w0rd>&"Zq9/+x';

/** Every form of SECRET holds one of these. */
const TRACES = new RegExp(
  ['"w.?"', "w0rd", "Zq9", Buffer.from(SECRET).toString("base64").slice(4, 16)].join("|"),
);

async function allThatIsSaid(provider, workspace) {
  await until("a Warning", async () => (await workspace.events()).some(({ type }) => type === "Warning"));
  return JSON.stringify([
    (await workspace.get()).status,
    await workspace.events(),
    provider.output,
    provider.runs(),
  ]);
}

const printing = (expression) => `resource "terraform_data" "a" {
  provisioner "local-exec" {
    command     = "printenv PLAIN ENCODED; exit 1"
    environment = { PLAIN = ${expression}, ENCODED = "\${base64encode(${expression})} \${base64encode("user:\${${expression}}")} \${jsonencode(${expression})} \${urlencode(${expression})}" }
  }
}`;

test("no secret that a run prints reaches a condition, an event or the log", async () => {
  const provider = await world.startProvider({ args: ["--debug"] });
  const secretKeyRef = await world.secret("value", { value: SECRET });
  const fileOf = async (name, text) => [
    { source: "SecretKey", secretKeyRef: await world.secret(name, { file: text }) },
  ];
  const credentials = [
    {
      filename: "key.json",
      source: "Secret",
      secretRef: await world.secret("key", { key: JSON.stringify({ key: SECRET }) }),
    },
  ];
  const module = `variable "v" {}\n${printing("var.v")}`;
  const cases = {
    variable: [{ module, vars: [{ key: "v", secretKeyRef }] }],
    environment: [{ module, env: [{ name: "TF_VAR_v", secretKeyRef }] }],
    hcl: [{ module, varFiles: await fileOf("hcl", `v = ${JSON.stringify(SECRET)}`) }],
    json: [{ module, varFiles: await fileOf("json", JSON.stringify({ v: SECRET })) }],
    credential: [
      { module: printing('jsondecode(file("key.json")).key') },
      await world.config("keyed", { credentials }, { group }),
    ],
  };
  for (const [name, [forProvider, options = { group }]] of Object.entries(cases)) {
    const workspace = await world.workspace(
      name,
      { ...forProvider, enableTerraformCLILogging: true },
      options,
    );
    expect(await workspace.failure(/create failed/), name).toMatch(/Output: \*\*\* \*\*\*/);
    expect(await allThatIsSaid(provider, workspace), name).not.toMatch(TRACES);
    await workspace.delete();
  }
  expect(provider.output).toContain("(local-exec): ***");
});

test.each(["terraform", "terraform-1.5.7"])(
  "an error of %s in a secret var file names the file and the variable, and quotes nothing",
  async (component) => {
    const provider = await world.startProvider({ args: ["--debug"], engines: { terraform: component } });
    const module = 'variable "user" {}\nvariable "password" { type = number }';
    const files = {
      unquoted: 'user = "admin"\npassword = w0rd-Zq9',
      unclosed: 'user = "admin"\npassword = "w0rd-Zq9\n',
      mistyped: 'user = "admin"\npassword = "w0rd-Zq9"',
      json: '{\n"password": w0rdZq9, "user": "admin"}',
    };
    for (const [name, file] of Object.entries(files)) {
      const varFiles = [{ source: "SecretKey", secretKeyRef: await world.secret(name, { file }) }];
      const workspace = await world.workspace(name, { module, varFiles });
      expect(await workspace.failure()).toMatch(
        new RegExp(`key file of Secret default/${name}, \\S+ line 2, variable password`),
      );
      expect(await allThatIsSaid(provider, workspace), name).not.toMatch(TRACES);
    }
  },
);

test("a sensitive output is masked, and an output that is not marked is published unchanged", async () => {
  const provider = await world.startProvider();
  const outputs = `variable "v" {}
    output "open" { value = var.v }
    output "hidden" {
      value     = "derived-Zq9"
      sensitive = true
    }\n`;
  const vars = [{ key: "v", secretKeyRef: await world.secret("open", { value: "from-a-secret" }) }];
  const workspace = await world.workspace("marked", { module: outputs, vars });
  expect(await workspace.outputs()).toEqual({ open: "from-a-secret" });
  await workspace.set({ module: `${outputs}output "broken" { value = tonumber("derived-Zq9") }` });
  expect(await workspace.failure()).toContain('cannot convert "***" to number');
  expect(await allThatIsSaid(provider, workspace)).not.toMatch(TRACES);
});

test("a provisioner that floods its output finishes, and its error is still told", async () => {
  await world.startProvider();
  const flood = "head -c 400000 /dev/zero | tr '\\\\0' x | fold -w 4000; echo the last words; exit 1";
  const workspace = await world.workspace(
    "flood",
    `resource "terraform_data" "a" {\nprovisioner "local-exec" { command = "${flood}" }\n}`,
  );
  expect(await workspace.failure()).toMatch(/local-exec provisioner error.*the last words$/);
});
