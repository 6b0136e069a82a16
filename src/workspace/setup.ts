import { chmodSync } from "node:fs";
import { join, relative } from "node:path";
import { fingerprint } from "../base/digest.ts";
import { makePrivateDirectory, namesIn, remove, writeAtomically } from "../base/files.ts";
import { prepareGitAccess } from "../source/index.ts";
import { type Backend, readBackend } from "../terraform/backend.ts";
import { Cli, type CliOptions, PLAN_PREFIX } from "../terraform/cli.ts";
import {
  configurationFiles,
  type Declarations,
  isOverride,
  type RootModule,
  scanRootModule,
} from "../terraform/declarations.ts";
import type { Engine } from "../terraform/engines/index.ts";
import { initialise } from "./init.ts";
import type { Inputs } from "./inputs/index.ts";
import { checkAssignments, variableFiles } from "./inputs/variables.ts";
import { type PlacedModule, placeModule } from "./module.ts";
import { configFiles, fileNamer, ProvidedFiles } from "./provided-files.ts";
import type { Session } from "./session.ts";

/** A directory in which the engine is ready to plan. */
export interface Setup {
  cli: Cli;
  engine: Engine;
  module: PlacedModule;
  backend: Backend;
  varFiles: string[];
  declarations: Declarations;
  env: Record<string, string>;
}

/** Plans hold secrets, and are of no use after their pass. */
export async function removePlans({ privateDirectory }: Session): Promise<void> {
  const names = namesIn(privateDirectory);
  for (const name of names) if (name.startsWith(PLAN_PREFIX)) await remove(join(privateDirectory, name));
}

function makeDirectory({ directory, privateDirectory }: Session): void {
  try {
    if (makePrivateDirectory(privateDirectory)) chmodSync(directory, 0o700);
  } catch (cause) {
    throw new Error(`cannot make the directory ${directory} (XP_TF_DIR)`, { cause });
  }
}

/** A directory with only the provider's own configuration would plan to destroy everything. */
function checkOwnConfiguration(
  session: Session,
  { runDirectory }: PlacedModule,
  engine: Engine,
  provided: ProvidedFiles,
): void {
  const files = configurationFiles(runDirectory, engine.name);
  if (files.some((name) => !provided.has(name) && !isOverride(name))) return;
  const place = relative(session.directory, runDirectory);
  throw new Error(
    `the module has no configuration file (*.tf or *.tf.json) ${place ? `in ${place}` : "at its root"}; check module and entrypoint`,
  );
}

/** Only a Workspace with variables pays for the scan. */
async function readRootModule(
  session: Session,
  { variables }: Inputs,
  runDirectory: string,
  engine: Engine,
): Promise<RootModule> {
  const hasVariables =
    variables.assignments.size + variables.files.length > 0 || session.parameters.applyArgs;
  return hasVariables
    ? scanRootModule(runDirectory, engine.name)
    : { declarations: new Map(), initReadsVariables: false };
}

/** The engine's own name for it comes first. */
function findCliConfiguration(runDirectory: string, engine: Engine): string | undefined {
  const present = namesIn(runDirectory);
  const names = engine.name === "OpenTofu" ? [".tofurc", ".terraformrc"] : [".terraformrc"];
  const name = names.find((candidate) => present.includes(candidate));
  return name && join(runDirectory, name);
}

function cliOptions(session: Session, engine: Engine, directory: string, env: CliOptions["env"]): CliOptions {
  const { host, pass, parameters, privateDirectory } = session;
  const logs = parameters.enableTerraformCLILogging || parameters.enableTofuCLILogging;
  const onText = logs
    ? (command: string, text: string) => pass.log.info({ command }, session.redact(text))
    : undefined;
  return {
    engine,
    directory,
    env,
    scratchDirectory: privateDirectory,
    signal: pass.signal,
    onText,
    onCommand: (report) => {
      pass.log.debug(report, "ran the engine");
      host.onCommand?.(report);
    },
  };
}

/** Puts module and inputs on the disk, and runs init if it is due. */
export async function setUp(
  session: Session,
  inputs: Inputs,
  setStateAside: (runDirectory: string) => Promise<void>,
): Promise<Setup> {
  const { host, pass, directory, group, atProvider, parameters } = session;
  const { config, credentials, environment } = inputs;
  makeDirectory(session);
  const engine = await host.engines.resolve(
    { name: config.engine?.name ?? group.engine, version: config.engine?.version },
    pass.signal,
  );
  atProvider.engine = { name: engine.name, version: engine.version };

  const access = await prepareGitAccess({ directory, credentials, env: environment.all });
  session.redactor.addParts(() => access.secrets);
  const env: Record<string, string> = { ...environment.all, ...access.env };
  const files = configFiles(inputs);
  const engineGet = async (wrapper: string): Promise<void> => {
    // A private registry's token is in the CLI configuration.
    const forWrapper = new Map([...files].filter(([name]) => name === ".terraformrc" || name === ".tofurc"));
    await Promise.all(
      [...forWrapper].map(([name, content]) => writeAtomically(join(wrapper, name), content)),
    );
    const TF_CLI_CONFIG_FILE = findCliConfiguration(wrapper, engine) ?? env.TF_CLI_CONFIG_FILE;
    await new Cli(cliOptions(session, engine, wrapper, { ...env, TF_CLI_CONFIG_FILE })).get();
  };
  const module = await placeModule(session, { access, engineGet });
  const { runDirectory } = module;

  const provided = ProvidedFiles.open(session, runDirectory);
  checkOwnConfiguration(session, module, engine, provided);
  await provided.write(files);
  const found = await readRootModule(session, inputs, runDirectory, engine);
  const variables = variableFiles(session, inputs.variables, found.declarations);
  await provided.write(new Map(variables.map(({ name, text }) => [name, text])));
  await provided.keepOnly([...files.keys(), ...variables.map(({ name }) => name)]);

  const cliConfiguration = findCliConfiguration(runDirectory, engine);
  if (cliConfiguration) env.TF_CLI_CONFIG_FILE = cliConfiguration;
  const cli = new Cli({ ...cliOptions(session, engine, runDirectory, env), nameFile: fileNamer(variables) });
  await initialise(session, {
    ...{ cli, engine, module, inputs, files },
    variableFiles: found.initReadsVariables ? variables : [],
    setStateAside: () => setStateAside(runDirectory),
  });
  checkAssignments(session, inputs.variables, found.declarations);
  if (group.dialect === "v1beta1") {
    atProvider.checksum = fingerprint(
      module.contentId,
      parameters.entrypoint,
      parameters.initArgs,
      config.configuration,
    );
  }

  const backend = readBackend({
    root: directory,
    runDirectory,
    workspace: session.key.externalName,
    env,
  });
  const varFiles = variables.map(({ name }) => name);
  return {
    cli: cli.with({ TF_WORKSPACE: backend.workspace }),
    engine,
    module,
    backend,
    varFiles,
    declarations: found.declarations,
    env,
  };
}
