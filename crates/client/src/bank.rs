//! The bank: the business's bank accounts, the files that go to and come from them, and their entries.

use bytes::Bytes;
use futures_util::Stream;
use remit_api::{
    AssignBankEntry, BankAccount, BankAccountId, BankEntry, BankEntryFilter, BankFile,
    BankFileQuery, BankPayout, BankPayoutFilter, BankReconciliation, CancelWithdrawal,
    NewBankAccount, NewPaymentFile, PaymentFile, PaymentFileFilter, SagaId, Transaction,
    VoidPaymentFile,
};
use reqwest::Method;
use reqwest::header::CONTENT_TYPE;
use uuid::Uuid;

use crate::{Client, List, Post, Result};

impl Client {
    pub fn add_bank_account(&self, request: &NewBankAccount) -> Post<BankAccount> {
        self.post_as(&["bank-accounts"], request)
    }

    pub fn bank_accounts(&self) -> List<BankAccount> {
        self.list_as(&["bank-accounts"], &())
    }

    pub async fn bank_account(&self, id: BankAccountId) -> Result<BankAccount> {
        self.get_as(&["bank-accounts", &id.to_string()], &()).await
    }

    /// The bank account's book against its latest statement.
    pub async fn bank_reconciliation(&self, id: BankAccountId) -> Result<BankReconciliation> {
        self.get_as(&["bank-accounts", &id.to_string(), "reconciliation"], &())
            .await
    }

    pub fn bank_payouts(&self, filter: &BankPayoutFilter) -> List<BankPayout> {
        self.list_as(&["bank-payouts"], filter)
    }

    /// How far a withdrawal has got at the bank. It is not found until its account is debited.
    pub async fn bank_payout(&self, id: SagaId) -> Result<BankPayout> {
        self.get_as(&["bank-payouts", &id.to_string()], &()).await
    }

    /// Refunds a withdrawal to a bank account that is in no payment file. It stays in
    /// `awaiting_bank` for a moment, which is at rest, so wait for its end with [`Post::wait_until`].
    pub fn cancel_withdrawal(&self, id: SagaId, request: &CancelWithdrawal) -> Post<Transaction> {
        self.post_as(&["withdrawals", &id.to_string(), "cancel"], request)
    }

    /// Gathers the waiting withdrawals. It may take five minutes.
    pub fn make_payment_file(&self, request: &NewPaymentFile) -> Post<PaymentFile> {
        self.patient().post_as(&["payment-files"], request)
    }

    pub fn payment_files(&self, filter: &PaymentFileFilter) -> List<PaymentFile> {
        self.list_as(&["payment-files"], filter)
    }

    pub async fn payment_file(&self, id: Uuid) -> Result<PaymentFile> {
        self.get_as(&["payment-files", &id.to_string()], &()).await
    }

    /// The XML, piece by piece. A download that breaks off ends with an error, and is not retried.
    pub async fn payment_file_content(
        &self,
        id: Uuid,
    ) -> Result<impl Stream<Item = Result<Bytes>> + use<>> {
        let request = self.get(&["payment-files", &id.to_string(), "content"]);
        self.download(request, "text/xml").await
    }

    /// Refunds the withdrawals of a file that the bank will never pay. It may take five minutes.
    pub fn void_payment_file(&self, id: Uuid, request: &VoidPaymentFile) -> Post<PaymentFile> {
        self.patient()
            .post_as(&["payment-files", &id.to_string(), "void"], request)
    }

    /// Uploads a status report, a statement or a notification as the bank gave it. It may take five
    /// minutes, and its money moves just after the answer.
    pub fn upload_bank_file(
        &self,
        content: impl Into<Bytes>,
        query: &BankFileQuery,
    ) -> Post<BankFile> {
        let client = self.patient();
        let request = client.request(Method::POST, &["bank-files"]).query(query);
        let request = request.header(CONTENT_TYPE, "application/octet-stream");
        client.keyed(request.body(content.into()))
    }

    /// The answer to each upload.
    pub fn bank_files(&self) -> List<BankFile> {
        self.list_as(&["bank-files"], &())
    }

    pub fn bank_entries(&self, filter: &BankEntryFilter) -> List<BankEntry> {
        self.list_as(&["bank-entries"], filter)
    }

    pub async fn bank_entry(&self, id: Uuid) -> Result<BankEntry> {
        self.get_as(&["bank-entries", &id.to_string()], &()).await
    }

    /// Says where an unmatched entry belongs. It may take five minutes, and the money moves just
    /// after the answer.
    pub fn assign_bank_entry(&self, id: Uuid, request: &AssignBankEntry) -> Post<BankEntry> {
        self.patient()
            .post_as(&["bank-entries", &id.to_string(), "assign"], request)
    }
}
