import { execa } from "execa";

async function livingProcesses() {
  const { stdout } = await execa("ps", ["-A", "-ww", "-o", "pid=,ppid=,stat=,args="], { lines: true });
  return stdout.flatMap((line) => {
    const [pid, parent, state, ...command] = line.trim().split(/\s+/);
    return state.startsWith("Z")
      ? []
      : { pid: Number(pid), parent: Number(parent), command: command.join(" ") };
  });
}

export async function descendantsOf(pid) {
  const all = await livingProcesses();
  const under = (parent) =>
    all.filter((each) => each.parent === parent).flatMap((each) => [each, ...under(each.pid)]);
  return under(pid);
}

export async function stillRunning(processes) {
  const all = await livingProcesses();
  return processes.filter(({ pid, command }) =>
    all.some((each) => each.pid === pid && each.command === command),
  );
}
