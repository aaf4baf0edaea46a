mod damaged_messages;
mod every_saga;
mod reconciliation;
mod rehearsal;
mod restored_orchestrator;
mod seeds;
