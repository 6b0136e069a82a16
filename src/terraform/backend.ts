import { join, resolve } from "node:path";
import { fingerprint } from "../base/digest.ts";
import { isInside, readRecord } from "../base/files.ts";
import { isJsonObject } from "../base/json.ts";

export const BACKEND_RECORD = join(".terraform", "terraform.tfstate");

/** Where a Workspace's state is. */
export interface Backend {
  type: string;
  /** The Terraform workspace; undefined where the configuration itself names it. */
  workspace?: string;
  /** For the local backend. */
  stateFile?: string;
  /** Equal for equal states. Absent for a file in the Workspace's own directory, which nobody shares. */
  location?: string;
  savesPlans: boolean;
}

/**
 * The settings that say where a state is, each with the variable that can supply it. Credentials are
 * left out, so that rotating one moves nothing. A backend not listed is known by all of its settings.
 */
const PLACE_SETTINGS: Record<string, string[]> = {
  azurerm: ["storage_account_name", "container_name", "key"],
  cloud: ["hostname=TF_CLOUD_HOSTNAME", "organization=TF_CLOUD_ORGANIZATION", "workspaces"],
  consul: ["address=CONSUL_HTTP_ADDR", "datacenter", "path"],
  cos: ["bucket", "prefix", "key"],
  gcs: ["bucket", "prefix"],
  http: ["address=TF_HTTP_ADDRESS"],
  kubernetes: ["host=KUBE_HOST", "config_context=KUBE_CTX", "namespace=KUBE_NAMESPACE", "secret_suffix"],
  oci: ["namespace", "bucket", "key", "workspace_key_prefix"],
  oss: ["bucket", "prefix", "key"],
  pg: ["conn_str=PG_CONN_STR", "schema_name=PG_SCHEMA_NAME", "table_name=PG_TABLE_NAME"],
  remote: ["hostname", "organization", "workspaces"],
  s3: [
    "bucket",
    "key",
    "workspace_key_prefix",
    "endpoint=AWS_S3_ENDPOINT",
    "endpoints.s3=AWS_ENDPOINT_URL_S3",
  ],
};

/** Written out or left out, these mean the same place. */
const DEFAULTS: Record<string, string> = {
  "kubernetes.namespace": "default",
  "s3.workspace_key_prefix": "env:",
  "pg.schema_name": "terraform_remote_state",
};

type Settings = Record<string, unknown>;

function withoutCredentials(text: string): string {
  return text
    .replace(/\/\/[^/]*@/, "//")
    .replace(/[?& ]?\b(user|\w*password|\w*token|sig|signature)=[^& ]*/gi, "");
}

/** Engines differ in the unset settings that they record. */
function withoutUnset(value: unknown): unknown {
  if (typeof value === "string") return withoutCredentials(value);
  if (!isJsonObject(value)) return value;
  const set = Object.entries(value).filter(([, member]) => member !== null);
  return set.sort().map(([name, member]) => [name, withoutUnset(member)]);
}

function placeOf(
  type: string,
  settings: Settings,
  workspace: string | undefined,
  env: NodeJS.ProcessEnv,
): unknown {
  const names = PLACE_SETTINGS[type];
  if (!names) return withoutUnset(settings);
  const values = names.flatMap((entry) => {
    const [name = "", variable = ""] = entry.split("=");
    const given = name
      .split(".")
      .reduce((value, part) => (value as Settings | null)?.[part], settings as unknown);
    const value = given || env[variable];
    const unused = name === "workspace_key_prefix" && workspace === "default";
    return !value || unused || value === DEFAULTS[`${type}.${name}`] ? [] : [withoutUnset(value)];
  });
  return values;
}

export interface BackendContext {
  /** The Workspace's directory. */
  root: string;
  runDirectory: string;
  workspace: string;
  env: NodeJS.ProcessEnv;
}

export function localBackend(
  { root, runDirectory, workspace }: BackendContext,
  settings: Settings = {},
): Backend {
  const { path, workspace_dir: directory } = settings as { path?: string; workspace_dir?: string };
  const stateFile =
    workspace === "default"
      ? resolve(runDirectory, path || "terraform.tfstate")
      : resolve(runDirectory, directory || "terraform.tfstate.d", workspace, "terraform.tfstate");
  const location = isInside(root, stateFile) ? undefined : fingerprint("local", stateFile);
  return { type: "local", workspace, stateFile, location, savesPlans: true };
}

/** The backend as init recorded it, with partial configuration merged in. */
export function readBackend(context: BackendContext): Backend {
  const record = readRecord<{ backend?: { type?: string; config?: Settings } }>(
    join(context.runDirectory, BACKEND_RECORD),
  );
  const { type = "local", config: settings = {} } = record?.backend ?? {};
  if (type === "local") return localBackend(context, settings);

  const hosted = type === "remote" || type === "cloud";
  const namesItself = hosted && Boolean(([settings.workspaces].flat()[0] as Settings | undefined)?.name);
  const workspace = namesItself ? undefined : type === "http" ? "default" : context.workspace;
  const location = fingerprint(type, placeOf(type, settings, workspace, context.env), workspace);
  return { type, workspace, location, savesPlans: !hosted };
}

/** Terraform takes a name only if escaping it for a URL's path leaves it as it is. */
export function checkWorkspaceName(name: string): void {
  if (/^[\w.~$&+=:@-]{1,255}$/.test(name) && name !== "." && name !== "..") return;
  throw new Error(
    `the external name ${JSON.stringify(name)} cannot name a Terraform workspace; use only letters, digits and - _ . ~ $ & + = : @`,
  );
}
