import type { KeyReference, Variable } from "../../api/workspace-parameters.ts";
import { attempt } from "../../base/errors.ts";
import { canonicalJson, depthOf } from "../../base/json.ts";
import { decodeText, decodeValue, formatBytes } from "../../base/text.ts";
import type { Declarations } from "../../terraform/declarations.ts";
import { depthRange, valuesIn } from "../../terraform/hcl.ts";
import { linkOf } from "../peers.ts";
import type { Session } from "../session.ts";
import type { InputReader } from "./reader.ts";
import type { ReferencedValues } from "./references.ts";

export const VARIABLE_LIMITS = { count: 2000, bytes: 16 * 2 ** 20, depth: 100 };

type Assignment = { text: string; secret: boolean } | { value: unknown; sensitive: boolean; from: string };

export interface VariableFile {
  name: string;
  text: string;
  /** What the user knows it as. */
  label: string;
  /** Whether its lines are the user's own. */
  verbatim: boolean;
  secret?: boolean;
}

export interface Variables {
  assignments: ReadonlyMap<string, Assignment>;
  /** `varFiles` and `varmap`, in rising precedence. */
  files: VariableFile[];
}

type KeyReferences = Pick<Variable, "configMapKeyRef" | "secretKeyRef">;

/** The text of the key that a variable, or an environment variable, refers to. */
export async function readKeyValue(
  session: Session,
  reader: InputReader,
  { configMapKeyRef, secretKeyRef }: KeyReferences,
): Promise<string | undefined> {
  const reference = configMapKeyRef ?? secretKeyRef;
  if (!reference) return undefined;
  const kind = configMapKeyRef ? "ConfigMap" : "Secret";
  const text = decodeValue(await reader.key(kind, reference), describeKey(kind, reference));
  if (kind === "Secret") session.redactor.add(text, () => (/^\s*[[{]/.test(text) ? valuesIn(text) : []));
  return text;
}

function describeKey(kind: string, { namespace, name, key }: KeyReference): string {
  return `key ${key} of ${kind} ${namespace ? `${namespace}/` : ""}${name}`;
}

function checkDepth(depth: number, what: string): void {
  if (depth > VARIABLE_LIMITS.depth)
    throw new Error(`${what} is nested deeper than the limit of ${VARIABLE_LIMITS.depth}`);
}

/** The Go providers' names, which `initArgs` may mention. */
function fileName({ group }: Session, part: string | number, json: boolean): string {
  return `crossplane-${group.replaces}-${part}.tfvars${json ? ".json" : ""}`;
}

async function readFiles(
  session: Session,
  reader: InputReader,
  count: (text: string) => void,
): Promise<VariableFile[]> {
  const { varFiles = [], varmap } = session.parameters;
  const files: VariableFile[] = [];
  for (const [index, { source, secretKeyRef, configMapKeyRef }] of varFiles.entries()) {
    const [kind, field, reference] =
      source === "SecretKey"
        ? (["Secret", "secretKeyRef", secretKeyRef] as const)
        : (["ConfigMap", "configMapKeyRef", configMapKeyRef] as const);
    if (!reference) throw new Error(`varFiles[${index}] has source ${source}, but no ${field}`);
    const label = describeKey(kind, reference);
    const text = decodeText(await attempt(`varFiles[${index}]`, () => reader.key(kind, reference)), label);
    count(text);
    if (kind === "Secret")
      session.redactor.addParts(() => [text, ...valuesIn(text)].map((part) => part.trim()));
    checkDepth(depthRange(text).most, label);
    // No HCL file of variables begins with a brace, and v1alpha1 never heeded `format`.
    const json = text.trimStart().startsWith("{");
    files.push({
      name: fileName(session, index, json),
      text: `${text}\n`,
      label,
      verbatim: true,
      secret: kind === "Secret",
    });
  }
  if (varmap) {
    checkDepth(depthOf(varmap) - 1, "varmap");
    const text = canonicalJson(varmap);
    files.push({ name: fileName(session, files.length, true), text, label: "varmap", verbatim: false });
  }
  return files;
}

export async function readVariables(
  session: Session,
  reader: InputReader,
  referenced: ReferencedValues,
): Promise<Variables> {
  const { vars = [], varFiles = [] } = session.parameters;
  if (vars.length + varFiles.length > VARIABLE_LIMITS.count) {
    throw new Error(`vars and varFiles have more than the limit of ${VARIABLE_LIMITS.count} entries`);
  }
  let bytes = 0;
  const count = (text: string): void => {
    bytes += Buffer.byteLength(text);
    if (bytes > VARIABLE_LIMITS.bytes)
      throw new Error(`the variables are over the limit of ${formatBytes(VARIABLE_LIMITS.bytes)}`);
  };
  const assignments = new Map<string, Assignment>();
  for (const variable of vars) {
    const { key, value } = variable;
    if (linkOf(session.workspace, variable)) {
      const output = referenced.get(key);
      if (output) assignments.set(key, output);
      continue;
    }
    const text =
      value || ((await attempt(`variable ${key}`, () => readKeyValue(session, reader, variable))) ?? value);
    if (text === undefined) throw new Error(`variable ${key} has neither a value nor a reference`);
    count(text);
    assignments.set(key, { text, secret: !value && variable.secretKeyRef !== undefined });
  }
  return { assignments, files: await readFiles(session, reader, count) };
}

/**
 * All files of variables, in rising precedence. `vars` become files, which keeps them off the command line.
 * Each is read as -var would read it: as text in JSON, where nothing is a template, or as an expression.
 */
export function variableFiles(
  session: Session,
  { assignments, files }: Variables,
  declared: Declarations,
): VariableFile[] {
  const values = new Map<string, unknown>();
  const expressions: VariableFile[] = [];
  for (const [key, assignment] of assignments) {
    const declaration = declared.get(key);
    if (!declaration) continue;
    if ("value" in assignment) values.set(key, assignment.value);
    else if (!declaration.takesExpression) values.set(key, assignment.text);
    else {
      const { least, most } = depthRange(assignment.text);
      checkDepth(most, `variable ${key}`);
      if (least < 0) throw new Error(`the value of variable ${key} closes a bracket that it did not open`);
      const name = fileName(session, `var-${expressions.length}`, false);
      expressions.push({
        name,
        text: `${key} = (\n${assignment.text}\n)\n`,
        label: "vars",
        secret: assignment.secret,
        verbatim: false,
      });
    }
  }
  const members = [...values].map(([key, value]) => `${JSON.stringify(key)}: ${canonicalJson(value)}`);
  const literals = {
    name: fileName(session, "vars", true),
    text: `{\n${members.join(",\n")}\n}\n`,
    label: "vars",
    verbatim: false,
  };
  return [...(values.size > 0 ? [literals] : []), ...expressions, ...files];
}

/** After init, which reports a module that cannot be read better than a missing declaration would. */
export function checkAssignments(
  { deleting }: Session,
  { assignments }: Variables,
  declared: Declarations,
): void {
  for (const [key, assignment] of assignments) {
    const declaration = declared.get(key);
    if (!declaration && !deleting)
      throw new Error(`vars sets ${JSON.stringify(key)}, but the root module declares no such variable`);
    if (declaration && "value" in assignment && assignment.sensitive && !declaration.sensitive) {
      throw new Error(
        `${assignment.from} is sensitive, so the module must declare variable ${key} with sensitive = true`,
      );
    }
  }
}
