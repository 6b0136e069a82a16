import { keyOf } from "../api/object.ts";
import { MissingInputError } from "../base/missing-input.ts";
import { listSome } from "../base/text.ts";
import type { ConfigMap, Secret } from "./types.ts";

export interface KeySelector {
  namespace: string;
  name: string;
  key: string;
}

/** The content of one key. `object` is undefined where there is no such Secret or ConfigMap. */
export function keyOfObject(
  kind: "Secret" | "ConfigMap",
  object: Secret | ConfigMap | undefined,
  ref: KeySelector,
): Buffer {
  const failure = `cannot read key ${JSON.stringify(ref.key)} of ${kind} ${keyOf(ref)}`;
  if (!object) throw new MissingInputError(`${failure}: the ${kind} does not exist`);

  const plain = (kind === "ConfigMap" ? object.data : undefined) ?? {};
  const encoded = (kind === "ConfigMap" ? (object as ConfigMap).binaryData : object.data) ?? {};
  if (Object.hasOwn(plain, ref.key)) return Buffer.from(plain[ref.key] ?? "");
  if (Object.hasOwn(encoded, ref.key)) return Buffer.from(encoded[ref.key] ?? "", "base64");

  const keys = [...Object.keys(plain), ...Object.keys(encoded)].sort();
  const present = keys.length > 0 ? `it has only ${listSome(keys, 20)}` : "it has no keys";
  throw new MissingInputError(`${failure}: ${present}`);
}
