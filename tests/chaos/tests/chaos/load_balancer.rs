//! Acts as a Kubernetes Service does. It learns of readiness by polling, gives each new connection
//! to one ready replica, and neither retries nor moves an open connection.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use futures_util::future::join_all;
use parking_lot::Mutex;
use remit_chaos::Rig;
use remit_e2e::{Service, eventually};
use tokio::{
    io::copy_bidirectional,
    net::{TcpListener, TcpStream},
};

/// What a probe finds takes effect this much later, so a stop is noticed after one to two of these.
const LAG: Duration = Duration::from_millis(750);

pub struct LoadBalancer {
    pub service: Service,
    listener: std::net::TcpListener,
    serving: Arc<Mutex<Vec<SocketAddr>>>,
}

impl LoadBalancer {
    pub fn bind(service: Service) -> Self {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").expect("a loopback socket");
        listener.set_nonblocking(true).expect("a loopback socket");
        Self {
            service,
            listener,
            serving: Arc::default(),
        }
    }

    pub fn url(&self) -> String {
        format!(
            "http://{}",
            self.listener.local_addr().expect("a loopback socket")
        )
    }

    pub async fn run(&self, rig: &Rig) {
        tokio::join!(self.poll(rig), self.accept());
    }

    pub async fn wait_until_used(&self, replica: SocketAddr) {
        eventually("the replica to get requests", async || {
            let serving = self.serving.lock().clone();
            serving.contains(&replica).then_some(()).ok_or(serving)
        })
        .await;
    }

    async fn poll(&self, rig: &Rig) {
        loop {
            let probes = rig
                .stack()
                .replicas(self.service)
                .iter()
                .map(async |replica| {
                    let probe = rig.anonymous().at(replica.url()).outside_api();
                    let reply = probe.get("/readyz/serving").try_send().await;
                    reply
                        .is_ok_and(|it| it.status == 200)
                        .then(|| replica.address())
                });
            let serving = join_all(probes).await.into_iter().flatten().collect();
            tokio::time::sleep(LAG).await;
            *self.serving.lock() = serving;
        }
    }

    async fn accept(&self) {
        let listener = TcpListener::from_std(self.listener.try_clone().expect("a loopback socket"))
            .expect("a loopback socket");
        for turn in 0_usize.. {
            let (mut client, _) = listener.accept().await.expect("a loopback socket");
            let serving = self.serving.lock().clone();
            let Some(index) = turn.checked_rem(serving.len()) else {
                continue;
            };
            tokio::spawn(async move {
                let mut replica = TcpStream::connect(serving[index]).await?;
                copy_bidirectional(&mut client, &mut replica).await
            });
        }
    }
}
