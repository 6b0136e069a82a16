import { appendFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { until } from "./until.ts";

/** Real resources whose creations and destructions are counted, and can be held up or made to fail. */
export class Journal {
  constructor(directory) {
    this.directory = directory;
    mkdirSync(directory, { recursive: true });
    appendFileSync(join(directory, "log"), "");
  }

  /** HCL. `after` names a resource to wait for, and `replaceOn` is an expression. */
  resource(name, { after, replaceOn = '""' } = {}) {
    const step = (action) =>
      JSON.stringify(
        [
          `cd '${this.directory}'`,
          `echo begin-${action} ${name} >> log`,
          `while [ -e hold-${action}-${name} ]; do sleep 0.05; done`,
          `[ ! -e fail-${action}-${name} ]`,
          `echo ${action} ${name} >> log`,
        ].join(" && "),
      );
    return `resource "terraform_data" "${name}" {
  triggers_replace = ${replaceOn}
  depends_on = [${after ? `terraform_data.${after}` : ""}]
  provisioner "local-exec" { command = ${step("create")} }
  provisioner "local-exec" {
    when    = destroy
    command = ${step("destroy")}
  }
}
`;
  }

  /** Resources that are made one after the other. */
  chain(...names) {
    return names.map((name, index) => this.resource(name, { after: names[index - 1] })).join("");
  }

  #lines() {
    return readFileSync(join(this.directory, "log"), "utf8").split("\n").filter(Boolean);
  }

  /** What has been done, in order: "create a", "destroy a". */
  get entries() {
    return this.#lines().filter((line) => !line.startsWith("begin-"));
  }

  begun(action, name) {
    return this.#lines().filter((line) => line === `begin-${action} ${name}`).length;
  }

  waitUntilBegun(action, name, times = 1) {
    return until(`${action} of ${name} to begin`, () => this.begun(action, name) >= times);
  }

  /** Both return what undoes them. */
  hold(action, name) {
    return this.#flag(`hold-${action}-${name}`);
  }

  fail(action, name) {
    return this.#flag(`fail-${action}-${name}`);
  }

  #flag(name) {
    writeFileSync(join(this.directory, name), "");
    return () => rmSync(join(this.directory, name), { force: true });
  }
}
