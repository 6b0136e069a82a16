import { copyFile, mkdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { LocalCluster } from "../../../scripts/cluster.ts";
import { call } from "../../../scripts/cluster/client.ts";
import { startDaemon } from "../../../scripts/cluster/daemon.ts";
import { freePortPair } from "../../../scripts/cluster/ports.ts";
import type { Buildah } from "./buildah.ts";
import { environmentOf, tokenFor } from "./deployment.ts";
import { objectsOf } from "./objects.ts";

// It runs in mount and process namespaces of its own, so its mounts end with it.
const ENTER = `
  root=$1 mode=$2 volumes=$3 user=$4; shift 4
  read -r outer_pid _ < /proc/self/stat; echo "$outer_pid" > "$root.pid"
  mount --bind "$root" "$root"
  mount -t proc proc "$root/proc"
  mount -t tmpfs -o mode=755 tmpfs "$root/dev"
  for device in null zero urandom; do touch "$root/dev/$device"; mount --bind "/dev/$device" "$root/dev/$device"; done
  for volume in $volumes; do mount -t tmpfs -o mode=777 tmpfs "$root$volume"; done
  mount -o "remount,bind,$mode" "$root"
  exec chroot --userspec="$user" "$root" /usr/bin/env -i "$@"`;

async function giveServiceAccount(root: string, cluster: LocalCluster, deployment): Promise<void> {
  const directory = join(root, "run/secrets/kubernetes.io/serviceaccount");
  await mkdir(directory, { recursive: true });
  await copyFile(cluster.caFile, join(directory, "ca.crt"));
  await writeFile(join(directory, "token"), await tokenFor(objectsOf(cluster), deployment));
  await writeFile(join(directory, "namespace"), deployment.metadata.namespace);
}

/**
 * Does a kubelet's part for one pod of a Deployment: its user, arguments, environment, service account,
 * empty volumes and read-only root. The network is this machine's, so the provider's ports move to loopback.
 */
export async function runPod(buildah: Buildah, image: string, cluster: LocalCluster, deployment) {
  const pod = deployment.spec.template.spec;
  const [{ args = [], volumeMounts = [], securityContext }] = pod.containers;
  const { runAsUser, runAsGroup, readOnlyRootFilesystem } = { ...pod.securityContext, ...securityContext };
  const volumes = volumeMounts.filter(({ name }) =>
    pod.volumes.some((each) => each.name === name && each.emptyDir),
  );

  const container = await buildah.run("from", "--pull-never", image);
  const root = await buildah.run("mount", container);
  const { Entrypoint, Env } = JSON.parse(await buildah.run("inspect", container)).OCIv1.config;
  await giveServiceAccount(root, cluster, deployment);
  const [metricsPort, healthPort] = await freePortPair();
  const env = {
    ...environmentOf(deployment),
    KUBERNETES_SERVICE_HOST: "127.0.0.1",
    KUBERNETES_SERVICE_PORT: cluster.port,
    METRICS_BIND_ADDRESS: `127.0.0.1:${metricsPort}`,
    HEALTH_PROBE_BIND_ADDRESS: `127.0.0.1:${healthPort}`,
    AWS_EC2_METADATA_DISABLED: "true",
  };

  const daemon = await startDaemon(
    "unshare",
    [
      ...["--mount", "--pid", "--kill-child", "sh", "-ec", ENTER, "pod", root],
      ...[readOnlyRootFilesystem ? "ro" : "rw", volumes.map(({ mountPath }) => mountPath).join(" ")],
      ...[`${runAsUser}:${runAsGroup}`, ...Env, ...Object.entries(env).map((pair) => pair.join("="))],
      ...[...Entrypoint, ...args],
    ],
    { logFile: join(cluster.directory, `${container}.log`) },
  );
  await daemon.waitUntil("the pod to be ready", () =>
    call({ url: `http://127.0.0.1:${healthPort}` }, "/readyz").then(Boolean),
  );
  const init = Number(await readFile(`${root}.pid`, "utf8"));

  return {
    /** Sends SIGTERM to the pod's first process, and says how it ended. */
    terminate(): Promise<string> {
      process.kill(init, "SIGTERM");
      return daemon.ended;
    },
  };
}
