// A transfer as a Restate handler that journals each step. Clients call it through Restate's
// ingress, at POST /ledger/transfer.
import { createServer } from "node:http2";
import { createEndpointHandler, service } from "@restatedev/restate-sdk";
import { port, steps } from "./steps.js";

/**
 * @param {import("@restatedev/restate-sdk").Context} context
 * @param {import("./steps.js").Transfer} request
 * @returns {Promise<void>}
 */
async function transfer(context, request) {
  for (const step of steps) {
    await context.run(step.name, () => step.run(request));
  }
}

const ledger = service({ name: "ledger", handlers: { transfer } });

// HTTP/2 keeps one stream open for a whole transfer; over HTTP/1.1 each step would replay it.
createServer(createEndpointHandler({ services: [ledger] })).listen(port, "127.0.0.1");
