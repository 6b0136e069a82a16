// Supplies every component before the tests start, so that no test's time limit has to cover a build.
import { explain } from "../src/base/errors.ts";
import { ensureComponent, TEST_COMPONENTS } from "./components.ts";

for (const name of TEST_COMPONENTS) {
  try {
    console.log(`${name}: ${await ensureComponent(name)}`);
  } catch (error) {
    console.error(explain(error));
    process.exitCode = 1;
  }
}
