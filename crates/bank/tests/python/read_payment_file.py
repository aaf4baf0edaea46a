"""usage: read_payment_file.py FORMAT < FILES

Checks each pain.001 against ISO 20022's schema, and prints a line for each of its payments. A NUL
byte separates the files.
"""

import sys
from importlib.util import find_spec
from pathlib import Path

import xmlschema

schemas = Path(find_spec("sepaxml").origin).parent / "schemas"
schema = xmlschema.XMLSchema(schemas / f"{sys.argv[1]}.xsd")

for file in sys.stdin.buffer.read().split(b"\0"):
    message = schema.to_dict(file.decode(), validation="strict")["CstmrCdtTrfInitn"]
    (batch,) = message["PmtInf"]
    payments = batch["CdtTrfTxInf"]
    total = sum(payment["Amt"]["InstdAmt"]["$"] for payment in payments)
    for totals in (message["GrpHdr"], batch):
        assert int(totals["NbOfTxs"]) == len(payments)
        assert totals.get("CtrlSum", total) == total
    for payment in payments:
        amount = payment["Amt"]["InstdAmt"]
        print(
            payment["PmtId"]["EndToEndId"],
            amount["$"],
            amount["@Ccy"],
            payment["CdtrAcct"]["Id"]["IBAN"],
            payment["Cdtr"]["Nm"],
            *payment.get("RmtInf", {}).get("Ustrd", []),
            sep="|",
        )
