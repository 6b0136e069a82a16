import { execFile } from "node:child_process";
import { copyFile, mkdir } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";

const NEW_CERTIFICATE = "req -x509 -days 2 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256".split(" ");

function newCertificate(name: string, stem: string, ...options: string[]) {
  const files = ["-subj", `/CN=${name}`, "-keyout", `${stem}.key`, "-out", `${stem}.crt`];
  return promisify(execFile)("openssl", [...NEW_CERTIFICATE, ...files, ...options]);
}

/** A new authority and two directories under it, each with ca.crt, tls.crt and tls.key as Crossplane mounts them. */
export async function makeCertificates(directory: string) {
  const ca = join(directory, "ca");
  const sides = { server: join(directory, "server"), client: join(directory, "client") };
  await mkdir(directory, { recursive: true });
  await newCertificate("test authority", ca);
  for (const [name, side] of Object.entries(sides)) {
    await mkdir(side);
    await copyFile(`${ca}.crt`, join(side, "ca.crt"));
    await newCertificate(
      name,
      join(side, "tls"),
      ...["-CA", `${ca}.crt`, "-CAkey", `${ca}.key`],
      ...["-addext", "basicConstraints=critical,CA:FALSE"],
      ...["-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1"],
    );
  }
  return sides;
}
