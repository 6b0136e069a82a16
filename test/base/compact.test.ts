import fc from "fast-check";
import { expect, test } from "vitest";
import { Packer } from "../../src/base/compact.ts";

const PHRASES = ['"crossplane.io/composite":"', "crossplane.io/", "$&", '\\"a'];
const packer = new Packer(PHRASES);

test("whatever is packed is unpacked the same, field by field", () => {
  const hex = fc.stringMatching(/^[0-9a-f]{28,66}$/);
  const part = fc.oneof(
    fc.string({ unit: "binary" }),
    fc.uuid(),
    hex,
    fc.constantFrom(...PHRASES, "\0\x01\x02", "\ud800", "app"),
  );
  const text = fc.array(part).map((parts) => parts.join(""));
  const value = fc.oneof(text, fc.dictionary(text, text), fc.integer(), fc.constant(undefined));
  const name = fc.oneof(fc.stringMatching(/^[a-z0-9][a-z0-9.-]{0,3}$/), fc.uuid(), fc.constant("app"));
  fc.assert(
    fc.property(fc.array(value), name, (values, name) => {
      const packed = packer.pack(values, name);
      expect(values.map((_, index) => packer.unpack(packed, index, name))).toEqual(values);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("phrases, names and ids take little room", () => {
  const values = [{ "crossplane.io/composite": "network-x7k2p" }, "0b7e2d5c-3f6a-4c1e-9a8b-5d4c3b2a1f0e"];
  expect(packer.pack(values, "network-x7k2p")).toHaveLength(31);
});
