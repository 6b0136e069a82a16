import { resolve } from "node:path";
import { credentials } from "@grpc/grpc-js";
import { defineMessages, GrpcClient } from "../connection/grpc.ts";

// Time, Fields and Value have the wire format of google.protobuf's Timestamp, Struct and Value.
const messages = defineMessages(`
  message Time { int64 seconds = 1; int32 nanos = 2; }
  message Field { string key = 1; Value value = 2; }
  message Fields { repeated Field fields = 1; }
  message List { repeated Value values = 1; }
  message Value {
    oneof kind { int32 nothing = 1; double number = 2; string text = 3; bool truth = 4; Fields object = 5; List list = 6; }
  }
  message Entry {
    Time time = 1;
    string provider = 2;
    string apiVersion = 3;
    string kind = 4;
    string name = 5;
    string externalName = 6;
    int32 operation = 7;
    Fields snapshot = 8;
    optional string error = 9;
  }
  message Request { Entry entry = 1; }
  message Done {}
`);

const SEND = {
  path: "/changelogs.proto.v1alpha1.ChangeLogService/SendChangeLog",
  request: messages.lookupType("Request"),
  response: messages.lookupType("Done"),
};

/** The connection to Crossplane's change log sidecar. */
export class ChangeLogClient {
  readonly #grpc: GrpcClient;

  constructor(socketPath: string) {
    this.#grpc = new GrpcClient(`unix:${resolve(socketPath)}`, credentials.createInsecure());
  }

  /** Waits until the deadline for a sidecar that is still starting. */
  async send(entry: object, deadline: number): Promise<void> {
    await this.#grpc.call(SEND, { entry }, { deadline, waitForReady: true });
  }

  close(): void {
    this.#grpc.close();
  }
}
