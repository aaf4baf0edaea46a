// Plays the scenarios, one after another, in one browser. SCENARIO=regex picks some by name.

import { finish } from "./harness.js";

try {
  for (const file of ["sessions", "single_sign_on", "money", "forms", "repairs", "payments", "splits", "reversals", "support", "markup", "bank", "tour", "outages"]) {
    await import(`./${file}.test.js`);
  }
} finally {
  await finish();
}
