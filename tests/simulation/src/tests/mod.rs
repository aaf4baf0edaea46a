mod damaged_messages;
mod every_saga;
mod reconciliation;
mod restored_orchestrator;
mod saga_run;
mod seeds;
