import { readFileSync } from "node:fs";
import http, { type IncomingMessage } from "node:http";
import https, { type RequestOptions } from "node:https";
import { KubeConfig } from "@kubernetes/client-node/dist/config.js";
import { hasCode } from "../base/errors.ts";

const SERVICE_ACCOUNT = "/var/run/secrets/kubernetes.io/serviceaccount";
const CREDENTIALS_KEPT_MS = 30_000;

/** KUBECONFIG, else the pod's service account. Only a person's command also tries ~/.kube/config. */
export function loadKubeConfig({ tryHome }: { tryHome: boolean }): KubeConfig {
  const config = new KubeConfig();
  const { KUBECONFIG, KUBERNETES_SERVICE_HOST } = process.env;
  try {
    if (!KUBECONFIG && KUBERNETES_SERVICE_HOST) config.loadFromCluster();
    else if (KUBECONFIG || tryHome) config.loadFromDefault();
  } catch (error) {
    // The YAML parser's message quotes lines of the file, which may hold a token.
    const reason = hasCode(error, "ENOENT", "EACCES")
      ? (error as Error).message
      : "it is no valid kubeconfig";
    throw new Error(`cannot read ${KUBECONFIG ? `KUBECONFIG=${KUBECONFIG}` : "the kubeconfig"}: ${reason}`);
  }
  // Where it finds no file, the library falls back to this address.
  if ((config.getCurrentCluster()?.server ?? "http://localhost:8080") === "http://localhost:8080") {
    throw new Error(
      "cannot find a cluster: set KUBECONFIG to a file with a current context, or run in a pod",
    );
  }
  return config;
}

export function kubeConfigFromText(text: string): KubeConfig {
  const config = new KubeConfig();
  config.loadFromString(text);
  return config;
}

export function serviceAccountNamespace(): string | undefined {
  try {
    return readFileSync(`${SERVICE_ACCOUNT}/namespace`, "utf8").trim();
  } catch {
    return undefined;
  }
}

export interface HttpRequest {
  method: string;
  path: string;
  headers: Record<string, string>;
  body?: string;
  /** How long the server may be silent. */
  idleMs: number;
  signal?: AbortSignal;
}

/**
 * Sends every request through one pool of kept connections. The library's API classes make a TLS
 * handshake per request, drop unknown fields and round large integers.
 */
export class Transport {
  readonly server: URL;
  #agent?: http.Agent;
  #credentials?: { options: RequestOptions; until: number };

  constructor(private readonly config: KubeConfig) {
    this.server = new URL(config.getCurrentCluster()!.server);
  }

  async send(request: HttpRequest): Promise<IncomingMessage> {
    const options = await this.#authenticate();
    const response = await this.#sendWith(options, request);
    if (response.statusCode === 401) this.#credentials = undefined;
    return response;
  }

  close(): void {
    this.#agent?.destroy();
  }

  async #authenticate(): Promise<RequestOptions> {
    if (this.#credentials && this.#credentials.until > Date.now()) return this.#credentials.options;
    const options: RequestOptions = {};
    await this.config.applyToHTTPSOptions(options);
    // The library's agent knows the proxy. Certificates go with each request, as they can be renewed.
    if (!this.#agent) {
      this.#agent = Object.assign(options.agent as http.Agent, { keepAlive: true, maxFreeSockets: 64 });
      const defaults = (this.#agent as https.Agent).options;
      for (const name of ["ca", "cert", "key"] as const) delete defaults[name];
    }
    options.agent = this.#agent;
    this.#credentials = { options, until: Date.now() + CREDENTIALS_KEPT_MS };
    return options;
  }

  #sendWith(options: RequestOptions, request: HttpRequest): Promise<IncomingMessage> {
    const { method, headers, signal, idleMs } = request;
    const url = this.server.href.replace(/\/$/, "") + request.path;
    return new Promise((resolve, reject) => {
      let response: IncomingMessage | undefined;
      const outgoing = (this.server.protocol === "http:" ? http : https).request(
        url,
        { ...options, method, signal, timeout: idleMs, headers: { ...options.headers, ...headers } },
        (incoming) => resolve((response = incoming)),
      );
      outgoing.on("timeout", () =>
        (response ?? outgoing).destroy(new Error(`no answer for ${idleMs / 1000}s`)),
      );
      outgoing.on("error", (error) => {
        // The server may close a kept connection just as it is used again.
        const stale = !response && outgoing.reusedSocket && hasCode(error, "ECONNRESET", "EPIPE");
        if (stale) resolve(this.#sendWith(options, request));
        else reject(error);
      });
      // Node gives a DELETE's body no length, so the server would read it as the next request.
      if (request.body) outgoing.setHeader("content-length", Buffer.byteLength(request.body));
      outgoing.end(request.body);
    });
  }
}
