mod damaged_messages;
mod every_saga;
mod rehearsal;
mod seeds;
