// Files as a bank would write them. Amounts are in minor units of EUR.

const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const tag = (path, text) => (text ? path.split("/").reduceRight((inner, name) => `<${name}>${inner}</${name}>`, text) : "");
const amountOf = (amount) => `<Amt Ccy="EUR">${(Math.abs(amount) / 100).toFixed(2)}</Amt>${tag("CdtDbtInd", amount < 0 ? "DBIT" : "CRDT")}`;
const endToEndId = (id) => id?.replaceAll("-", "").toUpperCase();

function document(format, body) {
  const xml = `<?xml version="1.0" encoding="UTF-8"?>\n<Document xmlns="urn:iso:std:iso:20022:tech:xsd:${format}">${body}</Document>`;
  return { name: `${format}.xml`, mimeType: "application/xml", buffer: Buffer.from(xml) };
}

function entry({ amount, name = "", text = "", withdrawal }, date) {
  const details =
    tag("Refs/EndToEndId", endToEndId(withdrawal)) +
    tag(`RltdPties/${amount < 0 ? "Cdtr" : "Dbtr"}/Nm`, escaped(name)) +
    tag("RmtInf/Ustrd", escaped(text));
  return tag("Ntry", amountOf(amount) + tag("Sts", "BOOK") + tag("BookgDt/Dt", date) + tag("NtryDtls/TxDtls", details));
}

/** A camt.053, or a camt.054 if it has no balances. */
export function statement({ id, iban, date, opening, closing, entries }) {
  const balance = (code, amount) => tag("Bal", tag("Tp/CdOrPrtry/Cd", code) + amountOf(amount) + tag("Dt/Dt", date));
  const [format, path, balances] =
    opening === undefined
      ? ["camt.054.001.02", "BkToCstmrDbtCdtNtfctn/Ntfctn", ""]
      : ["camt.053.001.02", "BkToCstmrStmt/Stmt", balance("OPBD", opening) + balance("CLBD", closing)];
  const account = tag("Acct", tag("Id/IBAN", iban) + tag("Ccy", "EUR"));
  return document(format, tag(path, tag("Id", id) + account + balances + entries.map((it) => entry(it, date)).join("")));
}

/** A pain.002 that rejects one payment of a payment file. */
export function rejection(file, withdrawal, reason) {
  const why = tag("StsRsnInf", tag("Rsn/Cd", "AC01") + tag("AddtlInf", escaped(reason)));
  const payment = tag("OrgnlPmtInfAndSts/TxInfAndSts", tag("OrgnlEndToEndId", endToEndId(withdrawal)) + tag("TxSts", "RJCT") + why);
  return document("pain.002.001.03", tag("CstmrPmtStsRpt", tag("OrgnlGrpInfAndSts/OrgnlMsgId", endToEndId(file)) + payment));
}

/** A pain.002 that accepts a payment file whole. */
export function acceptance(file) {
  return document("pain.002.001.03", tag("CstmrPmtStsRpt/OrgnlGrpInfAndSts", tag("OrgnlMsgId", endToEndId(file)) + tag("GrpSts", "ACCP")));
}
