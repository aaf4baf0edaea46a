//! The short chaos run, and proof that its check can fail.

use remit_chaos::{ClientCounts, Fault, Load, Plan, run};
use remit_e2e::topup;

use crate::rigs::on_a_rig;

#[test]
fn after_every_kind_of_fault_each_balance_is_what_the_clients_predict() {
    on_a_rig(2, async |rig| {
        let plan = Plan {
            seed: 1,
            faults: Fault::all().len(),
            transfers: 300,
            ledger_steps: None,
            crowd: ClientCounts {
                transferring: 12,
                others: 12,
            },
        };
        let figures = run(rig, plan).await;

        println!("{figures}");
        for kind in [
            "transfers",
            "topups",
            "withdrawals",
            "payments",
            "refunds",
            "reversals",
            "exchanges",
        ] {
            let completed = (kind, "completed".to_owned());
            assert!(figures.record.outcomes.contains_key(&completed), "{kind}");
        }
        for (kind, outcome) in [
            ("bank withdrawals", "paid"),
            ("bank withdrawals", "rejected"),
            ("bank withdrawals", "returned"),
            ("bank withdrawals", "bounced"),
            ("bank withdrawals", "canceled"),
            ("incoming payments", "topped up"),
            ("incoming payments", "in suspense"),
        ] {
            let case = (kind, outcome.to_owned());
            assert!(figures.record.outcomes.contains_key(&case), "{case:?}");
        }
        assert!(figures.provider_faults > 0 && figures.unanswered > 0);
        let (in_runs, one_by_one) = figures.sagas_by_setting;
        assert!(in_runs > 0 && one_by_one > 0);
    });
}

#[test]
fn money_that_moves_behind_the_clients_backs_is_noticed() {
    on_a_rig(1, async |rig| {
        let crowd = ClientCounts {
            transferring: 1,
            others: 0,
        };
        let record = Load::start(rig, crowd, 1).await.finish().await;
        assert_eq!(record.differences(rig).await, [""; 0]);

        let id = record.balances.keys().next().unwrap();
        let account = remit_e2e::Account {
            id: id.clone(),
            owner: String::new(),
            currency: "EUR".to_owned(),
        };
        rig.complete("/topups", &topup(&account, 1)).await;

        let differences = record.differences(rig).await;
        assert!(matches!(&differences[..], [one] if one.contains(id)));
    });
}
