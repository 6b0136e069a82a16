import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

export type TcpProxy = Awaited<ReturnType<typeof startTcpProxy>>;

/** A way from one loopback port to another that a test can break. Give `url` to `world.startProvider`. */
export async function startTcpProxy(targetPort: number) {
  const sockets = new Set<Socket>();
  let mode: "open" | "refusing" | "silent" = "open";

  function forward(from: Socket, to: Socket): void {
    sockets.add(from);
    from.on("data", (data) => to.write(data));
    from.on("end", () => to.end());
    from.on("error", () => to.destroy());
    from.on("close", () => sockets.delete(from));
    if (mode === "silent") from.pause();
  }

  const server = createServer({ noDelay: true }, (client) => {
    if (mode === "refusing") return void client.resetAndDestroy();
    const upstream = connect({ host: "127.0.0.1", port: targetPort, noDelay: true });
    forward(client, upstream);
    forward(upstream, client);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;

  function cut(): void {
    mode = "refusing";
    for (const socket of sockets) socket.destroy();
  }

  return {
    port,
    url: `https://127.0.0.1:${port}`,
    /** Ends every connection and resets new ones, as a server that is down does. */
    cut,
    /** Lets nothing through and says nothing, as a broken network does. What was sent arrives after `restore`. */
    stall(): void {
      mode = "silent";
      for (const socket of sockets) socket.pause();
    },
    restore(): void {
      mode = "open";
      for (const socket of sockets) socket.resume();
    },
    async stop(): Promise<void> {
      cut();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
