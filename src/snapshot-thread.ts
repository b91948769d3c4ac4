// Where a thread that reads ahead starts. It has a bundle of its own, so that it starts quickly.
import { parentPort } from "node:worker_threads";
import { type SnapshotRequest, takeSnapshot } from "./storage/snapshot.ts";

parentPort?.on("message", (request: SnapshotRequest) => {
  const snapshot = takeSnapshot(request);
  parentPort?.postMessage(snapshot, [snapshot.bytes.buffer as ArrayBuffer]);
});
