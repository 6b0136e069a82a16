import type { ProviderConfigSpec } from "../../api/provider-config.ts";
import { hasOption } from "../../terraform/arguments.ts";
import { checkWorkspaceName } from "../../terraform/backend.ts";
import type { Session } from "../session.ts";
import { readCredentials } from "./credentials.ts";
import { type Environment, readEnvironment } from "./environment.ts";
import type { InputReader } from "./reader.ts";
import type { ReferencedValues } from "./references.ts";
import { readVariables, type Variables } from "./variables.ts";

/** All that a module runs with. */
export interface Inputs {
  config: ProviderConfigSpec;
  credentials: ReadonlyMap<string, Buffer>;
  variables: Variables;
  environment: Environment;
}

function checkArguments({ parameters }: Session): void {
  for (const list of ["planArgs", "applyArgs", "destroyArgs"] as const) {
    if (hasOption(parameters[list] ?? [], "state", "state-out")) {
      throw new Error(
        `${list} may not hold -state or -state-out, as that state could not be kept safe; set the path of a backend "local"`,
      );
    }
  }
}

export async function readInputs(
  session: Session,
  reader: InputReader,
  referenced: ReferencedValues,
): Promise<Inputs> {
  checkWorkspaceName(session.key.externalName);
  checkArguments(session);
  const config = await reader.config();
  return {
    config,
    credentials: await readCredentials(session, reader, config),
    variables: await readVariables(session, reader, referenced),
    environment: await readEnvironment(session, reader),
  };
}
