// The steps of a transfer, which both engines run. Each is one commit, and safe to repeat.
import pg from "pg";

/** @typedef {{ id: string, payer: number, payee: number, amount: number }} Transfer */
/** @typedef {{ name: string, run: (transfer: Transfer) => Promise<void> }} Step */

export const databaseUrl = process.env.PEER_DATABASE_URL;
export const port = Number(process.env.PEER_PORT);
export const poolSize = Number(process.env.PEER_POOL_SIZE ?? 16);

const pool = new pg.Pool({ connectionString: databaseUrl, max: poolSize, idleTimeoutMillis: 0 });

/**
 * @param {string} name
 * @param {"payer" | "payee"} party whose account it changes
 * @param {string} assignments SQL, in which $4 is the amount
 * @returns {Step}
 */
function defineStep(name, party, assignments) {
  const text = `
    WITH first_time AS (
      INSERT INTO peer.postings VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING RETURNING account
    )
    UPDATE peer.accounts SET ${assignments} WHERE number = (SELECT account FROM first_time)`;
  return {
    name,
    async run(transfer) {
      const values = [transfer.id, name, transfer[party], transfer.amount];
      // Naming a statement has it prepared once per connection.
      await pool.query({ name, text, values });
    },
  };
}

const threeSteps = [
  defineStep("reserve", "payer", "reserved = reserved + $4"),
  defineStep("debit", "payer", "balance = balance - $4, reserved = reserved - $4"),
  defineStep("credit", "payee", "balance = balance + $4"),
];

/** @type {Step} */
const wholeTransfer = {
  name: "transfer",
  async run({ id, payer, payee, amount }) {
    const text = "SELECT peer.transfer($1, $2, $3, $4)";
    await pool.query({ name: "transfer", text, values: [id, payer, payee, amount] });
  },
};

export const steps = process.env.PEER_IS_ATOMIC === "true" ? [wholeTransfer] : threeSteps;
