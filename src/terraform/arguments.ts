/** Options that say how to run. All others say what to change. */
const RUN_OPTIONS = new Set([
  "auto-approve",
  "backup",
  "compact-warnings",
  "concise",
  "consolidate-errors",
  "consolidate-warnings",
  "detailed-exitcode",
  "input",
  "json",
  "lock",
  "lock-timeout",
  "no-color",
  "out",
  "parallelism",
]);

/** Options that leave part of the configuration out of a plan. */
const PARTIAL_OPTIONS = new Set([
  "target",
  "target-file",
  "exclude",
  "exclude-file",
  "refresh-only",
  "destroy",
  "replace",
]);

interface Option {
  name: string;
  /** The option, and its value where that is a word of its own. */
  words: string[];
}

function parse(args: readonly string[]): Option[] {
  const options: Option[] = [];
  for (const word of args) {
    const last = options.at(-1);
    if (!word.startsWith("-") && last?.words.length === 1 && !last.words[0]!.includes("="))
      last.words.push(word);
    else options.push({ name: /^--?([^=]*)/.exec(word)?.[1] ?? "", words: [word] });
  }
  return options;
}

function select(args: readonly string[], test: (name: string) => boolean): string[] {
  return parse(args).flatMap(({ name, words }) => (test(name) ? words : []));
}

export function hasOption(args: readonly string[], ...names: string[]): boolean {
  return parse(args).some(({ name }) => names.includes(name));
}

export function planningOptions(args: readonly string[]): string[] {
  return select(args, (name) => !RUN_OPTIONS.has(name));
}

export function runOptions(args: readonly string[]): string[] {
  return select(args, (name) => RUN_OPTIONS.has(name));
}

export function withoutPartialOptions(args: readonly string[]): string[] {
  return select(args, (name) => !PARTIAL_OPTIONS.has(name));
}

const UNATTENDED = ["-input=false", "-no-color"];

function varFileOptions(varFiles: readonly string[]): string[] {
  return varFiles.map((path) => `-var-file=${path}`);
}

export interface CommandOptions {
  varFiles: readonly string[];
  extra: readonly string[];
}

export function initArguments({ varFiles, extra }: CommandOptions, backendFile?: string): string[] {
  const backend = backendFile ? [`-backend-config=${backendFile}`] : [];
  return ["init", ...UNATTENDED, ...backend, ...varFileOptions(varFiles), ...extra];
}

/** A plan takes no lock unless asked to, so that a killed one leaves none. */
export function planArguments({ varFiles, extra }: CommandOptions, lock: boolean, out?: string): string[] {
  const fixed = ["plan", ...UNATTENDED, "-json", "-detailed-exitcode", `-lock=${lock}`];
  return [...fixed, ...varFileOptions(varFiles), ...extra, ...(out ? [`-out=${out}`] : [])];
}

export function applyArguments({ varFiles, extra }: CommandOptions, savedPlan?: string): string[] {
  const fixed = ["apply", ...UNATTENDED, "-json", "-auto-approve", ...varFileOptions(varFiles)];
  return savedPlan ? [...fixed, ...runOptions(extra), savedPlan] : [...fixed, ...extra];
}

export function destroyArguments({ varFiles, extra }: CommandOptions): string[] {
  return ["destroy", ...UNATTENDED, "-json", "-auto-approve", ...varFileOptions(varFiles), ...extra];
}
