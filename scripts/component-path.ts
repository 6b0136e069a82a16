// Prints the path of the component that the argument names, which is built first if need be.
import { explain } from "../src/base/errors.ts";
import { type ComponentName, ensureComponent } from "./components.ts";

try {
  console.log(await ensureComponent(process.argv[2] as ComponentName));
} catch (error) {
  console.error(explain(error));
  process.exitCode = 1;
}
