// What the generated types allow and refuse. Only tsc reads this file.

import type { Leg, listTransactions, NewReversal, Saga, Transaction } from "./remit.js";

// An answer may hold a newer value.
export const newerType: Transaction["type"] = "reward";
export const newerActions: Saga["allowed_actions"] = ["capture", "snooze"];
export const newerLeg: Leg = { type: "wallet", amount: 1 };

// The known values are still there for an editor to offer. Had the field become a plain `string`,
// this type would be `never`.
export const knownType: Extract<Transaction["type"], "transfer"> = "transfer";

export function cardOf(leg: Leg): string | undefined {
  return leg.type === "card" ? leg.payment_method : undefined;
}

// @ts-expect-error: a newer value is still a string.
export const notText: Transaction["type"] = 1;

// @ts-expect-error: `status` never gains a value.
export const newerStatus: Transaction["status"] = "paused";

// @ts-expect-error: a request takes only known values.
export const newerReason: NewReversal["reason"] = "whim";

// @ts-expect-error: so does a filter.
export const newerFilter: Parameters<typeof listTransactions>[0] = { phase: "napping" };
