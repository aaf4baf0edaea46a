// A transfer as a DBOS workflow that checkpoints each step. Any POST runs one, and is answered
// when it has ended.
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { DBOS } from "@dbos-inc/dbos-sdk";
import { databaseUrl, poolSize, port, steps } from "./steps.js";

/** @typedef {import("./steps.js").Transfer} Transfer */

/**
 * @param {Transfer} request
 * @returns {Promise<void>}
 */
async function transfer(request) {
  for (const step of steps) {
    await DBOS.runStep(() => step.run(request), { name: step.name });
  }
}

const durableTransfer = DBOS.registerWorkflow(transfer);

/** @type {import("node:http").RequestListener} */
async function answer(incoming, outgoing) {
  try {
    /** @type {Transfer} */
    const request = JSON.parse(await text(incoming));
    await DBOS.withNextWorkflowID(request.id, () => durableTransfer(request));
    outgoing.end();
  } catch (error) {
    outgoing.statusCode = 500;
    outgoing.end(String(error));
  }
}

DBOS.setConfig({
  name: "ledger",
  systemDatabaseUrl: databaseUrl,
  systemDatabasePoolSize: poolSize,
  logLevel: "warn",
  enableOTLP: false,
  tracingEnabled: false,
  runAdminServer: false,
});
await DBOS.launch();

createServer({ keepAliveTimeout: 0 }, answer).listen(port, "127.0.0.1");
