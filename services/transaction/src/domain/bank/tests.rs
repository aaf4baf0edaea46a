//! The bank rail, from files to balances.
