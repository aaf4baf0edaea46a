//! Sending a service's connections through a test's own proxy, which can then cut or delay them.

use std::net::SocketAddr;
use std::sync::Arc;

use crate::{Options, Service};

impl Options {
    /// Sends `service`'s database connections through a proxy. `route` is called once during the
    /// start with the server's address, and returns the proxy's.
    pub fn route_postgres(
        mut self,
        service: Service,
        route: impl Fn(SocketAddr) -> SocketAddr + Send + Sync + 'static,
    ) -> Self {
        self.postgres_routes.insert(service, Arc::new(route));
        self
    }

    /// Sends `service`'s Kafka connections through a proxy. Each broker gets a listener for that
    /// service alone; `route` is called with its address, and the broker advertises the result.
    pub fn route_kafka(
        mut self,
        service: Service,
        route: impl Fn(SocketAddr) -> SocketAddr + Send + Sync + 'static,
    ) -> Self {
        self.kafka_routes.insert(service, Arc::new(route));
        self
    }
}
